// What a keeper needs from the world. It does no I/O of its own, so all of it can be simulated.
import type { KeyObject } from 'node:crypto';

export interface Clock {
  /** Never steps, but may stand still while the host sleeps. */
  monotonicMs(): number;
  /** Epoch time. Counts sleep, but may be wrong, and may step either way. */
  wallMs(): number;
  /** Returns a function that cancels the timer. */
  setTimer(delayMs: number, callback: () => void): () => void;
}

export interface StoreError {
  kind: 'error';
  /** Safe to log: no password, and no command arguments. */
  cause: string;
}

export interface Snapshot {
  kind: 'read';
  /** The store's own clock, in epoch milliseconds. */
  time: number;
  /** Opaque. It never stands for two different texts, not even after a flush. */
  revision: string;
  /** Absent if there is no record. */
  text?: string;
  /** Why a write would fail now, if the store can tell: it is full or read-only. */
  unwritable?: string;
}

export type Lease = { kind: 'won'; release(): Promise<void> } | { kind: 'held' } | StoreError;
export type Write = { kind: 'written'; revision: string } | { kind: 'conflict' } | StoreError;

/** Keeps one text per account, and knows nothing of its meaning. No method rejects or hangs. */
export interface Store {
  read(account: string): Promise<Snapshot | StoreError>;
  /** One try, with no waiting. */
  lease(account: string, leaseMs: number): Promise<Lease>;
  /** Writes and announces, if `revision` is still current. After an error it may have written. */
  write(account: string, revision: string, text: string): Promise<Write>;
  /** Calls back when the record may have changed; announcements can be lost. Returns the undo. */
  watch(account: string, listener: () => void): () => void;
}

/** Plain JSON, by name. */
export type Fields = Readonly<Record<string, unknown>>;

/** A live token, as of the moment it was asked for. */
export interface Token {
  value: string;
  /** The hex SHA-256 of `value`. */
  digest: string;
  /** As the issuer granted it, if it said. */
  scope?: string;
  /** What the issuer's reply had for callers beside the token. The same object for one token. */
  fields?: Fields;
  /** How long a caller can count on it. */
  expiresInMs: number;
  /** Negative when the refresh is overdue. */
  refreshInMs: number;
  /** Set during an activation delay: the next token has come, and is served after `refreshInMs`. */
  isOutgoing?: true;
  /** For how much longer an API may not have learned of it. Until then, reports of it are dropped. */
  newForMs: number;
}

export type Outcome =
  | {
      kind: 'success';
      token: string;
      /** From before the request was sent. 0 if the token has expired already. */
      lifetimeSeconds: number;
      /** As the issuer granted it, if it said. */
      scope?: string;
      /** Other fields of the issuer's reply that callers get. They are encrypted like the token. */
      fields?: Fields;
      warning?: string;
    }
  | {
      /** `refused`: the issuer does not accept the secret. The other two say nothing about it. */
      kind: 'transient' | 'throttled' | 'refused';
      /** One short line, free of secrets. It may quote the issuer. */
      detail: string;
      /** From the reply's Retry-After, whatever the kind. */
      retryAfterMs?: number;
      /** The issuer's clock, when the failure was due to ours. */
      issuerTime?: number;
    };

export interface Secret {
  /** Stands for this secret together with the request's parameters. */
  fingerprint: string;
  key: KeyObject;
  /** Calls the issuer exactly once, signing with the time `now`. Ends within `timeoutMs`. */
  attempt(now: number): Promise<Outcome>;
}

export interface Budget {
  burst: number;
  refillMs: number;
}

export interface Credential {
  name: string;
  /** Names the record: a digest of the token URL and the client id. */
  account: string;
  /** What its tokens are good for. Credentials of one account differ in this. Encryption is bound to it. */
  slot: string;
  /** In order of preference. Never empty. */
  secrets: Secret[];
  timeoutMs: number;
  /** Only if the operator has written it; see policy/lifetime.ts. */
  refreshAheadMs: number | undefined;
  replaceAfterMs: number;
  /** For how long callers still get the old token after a mint. */
  activationDelayMs: number;
  budget: Budget;
  paused: boolean;
  whenUnreachable: 'mint-alone' | 'wait';
  /**
   * Whether each mint ends the token before it. Callers are then told that a token expires at its
   * refresh. It can still end sooner:
   * - after a report or `replace`, or when all secrets are replaced at once;
   * - on a replica that cannot get the new token, because it is cut off from the store or shares no
   *   secret with the replica that minted it;
   * - if a mint for one scope revokes the tokens of the other scopes.
   */
  revokesOldToken: boolean;
}
