export { Environment } from './environment';
export { Files } from './files';
export { loadSettings, type Origin } from './load';
export { Problems } from './problems';
export { Reloader, type ReloadState } from './reloader';
export { jsonSchema } from './schema';
export type * from './settings';
