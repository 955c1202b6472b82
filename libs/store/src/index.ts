export { FolderStore } from './folder-store';
export type { Address, RedisSettings } from './redis-settings';
export { RedisStore } from './redis-store';
