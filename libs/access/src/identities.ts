import { hash } from 'node:crypto';
import { callersOf, type Caller, type Settings } from '@token-broker/settings';
import type { IdAndSecret } from './authorization';

/** Who is calling: each method takes one kind of proof. */
export class Identities {
  readonly callers: Caller[];
  /** Stands for everyone where no key is needed. */
  private readonly anonymous: Caller | undefined;
  private readonly byKeyDigest: Map<string, Caller>;

  constructor(settings: Settings) {
    const { callers, keyNeeded } = settings;
    this.callers = callersOf(settings);
    this.anonymous = keyNeeded ? undefined : this.callers[0];
    this.byKeyDigest = new Map(
      callers.flatMap((caller) => caller.keyDigests.map((digest) => [digest, caller])),
    );
  }

  /** The one key check. Looking up a digest takes no time that depends on how right the key is. */
  byKey(key = ''): Caller | undefined {
    if (this.anonymous) return this.anonymous;
    return key === '' ? undefined : this.byKeyDigest.get(hash('sha256', key));
  }

  byNameAndKey(readings: IdAndSecret[]): Caller | undefined {
    if (this.anonymous) return this.anonymous;
    for (const { id, secret } of readings) {
      const caller = this.byKey(secret);
      if (caller?.name === id) return caller;
    }
    return undefined;
  }
}
