// The settings that a broker runs on: checked, complete, and with every file read.
// A secret is a KeyObject, which shows nothing of itself when it is printed or turned into JSON.
import type { KeyObject } from 'node:crypto';
import type { TokenRequest } from '@token-broker/issuer';
import type { RedisSettings } from '@token-broker/store';
import type { Config } from './shape/schema';

export interface CredentialSettings {
  name: string;
  /** A digest of the token URL and the client id: what the issuer would lock out. */
  account: string;
  request: TokenRequest;
  secrets: KeyObject[];
  timeoutSeconds: number;
  refreshAheadSeconds: number;
  replaceAfterSeconds: number;
  budget: { burst: number; refillSeconds: number };
  paused: boolean;
}

export interface Caller {
  name: string;
  /** Hex SHA-256. The keys themselves are not kept. */
  keyDigests: string[];
  credentials: string[];
  admin: boolean;
}

export interface ListenSettings {
  host: string;
  port: number;
  drainSeconds: number;
  tls?: { cert: string; key: KeyObject };
}

export type StoreSettings = { whenUnreachable: Config['store']['whenUnreachable'] } & (
  { redis: RedisSettings } | { directory: string }
);

export interface Settings {
  listen: ListenSettings;
  store: StoreSettings;
  credentials: CredentialSettings[];
  callers: Caller[];
  /** Whether requests must show a caller key. */
  keyNeeded: boolean;
  allowAnonymous: boolean;
  logLevel: Config['logLevel'];
}
