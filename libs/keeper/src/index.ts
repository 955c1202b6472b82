export { Account } from './account';
export type * from './contracts';
export type { Token } from './held-token';
export { Keeper, type Answer } from './keeper';
export { FORMAT_VERSION, MAX_SECRETS, MAX_SLOTS, OUTCOMES, TRIGGERS } from './record';
export type { StoredRecord } from './record';
export { REASONS, type Reason } from './situation';
export type { Status } from './status';
