import { hash } from 'node:crypto';
import type { Credential, Token } from '../contracts';
import { newUntil } from '../policy/activation';
import { marginMs, refreshAt } from '../policy/lifetime';
import { compareTokens } from '../record/merge';
import type { StoredToken } from '../record/format';
import { decryptToken, encryptToken, slotDigest, type Plaintext } from '../record/encryption';
import { correctionMs, type ClockCheck, type Timeline } from './timeline';

/** The timeline's mark at a mint, and the settings that it was made with. */
interface Undated {
  mark: number;
  credential: Credential;
}

interface Held extends Plaintext {
  digest: string;
  stored: StoredToken;
  expiresLocalMs: number;
  /** Set if it was minted alone since the last read, when the record's time could only be guessed. */
  undated: Undated | undefined;
}

interface Owner {
  /** For how much longer callers should get the old token, now that the new one has come. */
  activationInMs(token: StoredToken, old: StoredToken): number;
  onHeld(): void;
}

/**
 * One slot's token in a replica's memory: the newest one that it has been able to decrypt. A replica
 * that cannot decrypt the stored token keeps its own token and schedule, so that groups with
 * different secrets do not keep replacing each other's token.
 */
export class HeldToken {
  private held: Held | undefined;
  private previousDigest: string | undefined;
  /** The old token that callers get during the activation delay, and when that delay ends. */
  private outgoing: { held: Held; untilLocalMs: number } | undefined;
  private readonly slot: string;
  /** The stored tokens that would not decrypt, and with which settings. */
  private readonly undecrypted = new WeakMap<StoredToken, Credential>();

  constructor(
    credential: Credential,
    private readonly timeline: Timeline,
    private readonly owner: Owner,
  ) {
    this.slot = slotDigest(credential);
  }

  /** The token for callers: the newest, or during its activation delay the one before it. */
  served(credential: Credential): Token | undefined {
    return this.liveOutgoing(credential) ?? (this.held && this.ifLive(this.held, credential));
  }

  /** From now on, callers get the newest token. */
  activate(): void {
    this.outgoing = undefined;
  }

  /** The token for the policy, live or not, with the expiry that this replica goes by. */
  asOf(now: number): StoredToken | undefined {
    if (!this.held) return undefined;
    const expiresAt = now + Math.ceil(this.held.expiresLocalMs - this.timeline.localMs());
    return { ...this.held.stored, expiresAt };
  }

  is(value: string): boolean {
    return this.held?.value === value;
  }

  /** Whether the digest is of this token or of the one before it. */
  recognises(digest: string): boolean {
    return digest === this.held?.digest || digest === this.previousDigest;
  }

  /** After a read: puts a token that was minted alone on the record's time, and returns it. */
  correctTimes(check: ClockCheck): StoredToken | undefined {
    // The old token's times may be a guess too, and only the newest token's are corrected.
    if (this.outgoing?.held.undated) this.activate();
    if (!this.held?.undated) return undefined;
    const { stored } = this.held;
    const { mark, credential } = this.held.undated;
    const mintedAt = stored.mintedAt + correctionMs(check, mark);
    const expiresAt = stored.expiresAt + correctionMs(check, mark);
    this.held.stored = {
      ...stored,
      mintedAt,
      expiresAt,
      ...encryptToken(this.held, expiresAt, credential),
    };
    this.held.undated = undefined;
    return this.held.stored;
  }

  /** After a read: corrects the deadline, and takes the newest of the record's tokens that it can decrypt. */
  follow(tokens: StoredToken[], credential: Credential): void {
    for (const held of [this.held, this.outgoing?.held]) {
      if (held) held.expiresLocalMs = this.timeline.toLocalMs(held.stored.expiresAt);
    }
    for (const token of tokens) {
      const mayBeOurs = token.slot === undefined || token.slot === this.slot;
      if (!mayBeOurs || !this.wouldTake(token) || this.undecrypted.get(token) === credential)
        continue;
      const plaintext = decryptToken(token, credential);
      if (!plaintext) this.undecrypted.set(token, credential);
      else this.take(plaintext, token, this.timeline.toLocalMs(token.expiresAt));
    }
  }

  take(
    { value, fields }: Plaintext,
    stored: StoredToken,
    expiresLocalMs: number,
    undated?: Undated,
  ): void {
    if (!this.wouldTake(stored)) return;
    this.startActivationDelay(stored);
    this.previousDigest = this.held?.digest;
    this.held = { value, fields, digest: hash('sha256', value), stored, expiresLocalMs, undated };
    this.owner.onHeld();
  }

  /** If tokens come in quick succession, callers keep the one that they have been getting. */
  private startActivationDelay(token: StoredToken): void {
    const localMs = this.timeline.localMs();
    const isDelaying = this.outgoing && localMs < this.outgoing.untilLocalMs;
    const held = isDelaying ? this.outgoing?.held : this.held;
    const delayMs = held ? this.owner.activationInMs(token, held.stored) : 0;
    this.outgoing = held && delayMs > 0 ? { held, untilLocalMs: localMs + delayMs } : undefined;
  }

  private liveOutgoing(credential: Credential): Token | undefined {
    if (!this.outgoing) return undefined;
    const activationInMs = this.outgoing.untilLocalMs - this.timeline.localMs();
    const token = activationInMs > 0 ? this.ifLive(this.outgoing.held, credential) : undefined;
    return token && { ...token, refreshInMs: activationInMs, isOutgoing: true };
  }

  private ifLive(held: Held, credential: Credential): Token | undefined {
    const { value, fields, digest, stored, expiresLocalMs } = held;
    const expiresInMs = expiresLocalMs - this.timeline.localMs();
    if (expiresInMs <= marginMs(stored)) return undefined;
    const now = stored.expiresAt - expiresInMs;
    const refreshInMs = refreshAt(stored, credential) - now;
    const newForMs = Math.max(0, newUntil(stored, credential) - now);
    return { value, fields, digest, scope: stored.scope, expiresInMs, refreshInMs, newForMs };
  }

  private wouldTake(token: StoredToken): boolean {
    return !this.held || compareTokens(token, this.held.stored) > 0;
  }
}
