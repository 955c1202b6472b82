import { hash } from 'node:crypto';
import { ExecutionError, ResourceLockedError } from 'redlock';
import {
  FORMAT_VERSION,
  type Lease,
  type Snapshot,
  type Store,
  type StoreError,
  type Write,
} from '@token-broker/keeper';
import { Listeners } from './listeners';
import type { RedisSettings } from './settings';
import { RedisLink } from './link';

// A revision is the SHA-1 of the stored bytes, so any change to the key's content changes it. A
// counter would miss damage, and repeat after a flush.
// A key of another type counts as absent, and the next write replaces it.
const CURRENT = `
local text = redis.pcall('GET', KEYS[1])
if type(text) == 'table' and not string.find(text.err, 'WRONGTYPE') then return text end
local revision = type(text) == 'string' and redis.sha1hex(text) or ''`;

// KEYS: record. Returns: seconds, microseconds, revision, text, why a write would fail.
// The SET's condition never holds, so it changes nothing; a full or read-only Redis still refuses it.
const READ = `${CURRENT}
local probe = redis.pcall('SET', KEYS[1], '', text and 'NX' or 'XX')
local time = redis.call('TIME')
return {time[1], time[2], revision, revision ~= '' and text or '', probe and probe.err or ''}`;

// KEYS: record. ARGV: expected revision, text, channel, account. Returns: 1 written, 0 conflict.
// The record has no expiry, because hosted Redis often evicts the keys that have one.
const WRITE = `${CURRENT}
if revision ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2])
redis.pcall('PUBLISH', ARGV[3], ARGV[4])
return 1`;

// KEYS: channel, which routes the script in a Cluster. ARGV: message.
// It is a script, like WRITE, because a Redis proxy that lacks PUBLISH hangs up on that command.
const ANNOUNCE = `redis.pcall('PUBLISH', KEYS[1], ARGV[1])`;

/** No account starts like this, so a release that knows only accounts ignores such a message. */
const NOTICE = 'notice ';

export interface RedisTraits {
  /** Whether we may subscribe. If not, the keeper's polling finds changes a little later. */
  announces: boolean;
  evictionPolicy?: string;
  isCluster: boolean;
}

/** The store of a fleet: one Redis, a Sentinel group or a Cluster. */
export class RedisStore implements Store {
  private readonly listeners = new Listeners();
  private readonly prefix: string;
  private readonly channel: string;
  private link: RedisLink;
  private hear: (text: string) => void = ignore;

  constructor(settings: RedisSettings) {
    this.prefix = `${settings.keyPrefix}:${FORMAT_VERSION}`;
    this.channel = `${this.prefix}:changed`;
    this.link = this.connect(settings);
  }

  read(account: string): Promise<Snapshot | StoreError> {
    return this.link.run(async (link) => {
      const reply = (await link.client.eval(READ, 1, this.key(account, 'record'))) as string[];
      const [seconds, microseconds, revision = '', text, unwritable] = reply;
      if (unwritable?.includes('READONLY')) link.leaveReadOnlyServer();
      return {
        kind: 'read',
        time: Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000),
        revision,
        ...(revision !== '' && { text }),
        ...(unwritable && { unwritable: link.explain(unwritable) }),
      };
    });
  }

  lease(account: string, leaseMs: number): Promise<Lease> {
    return this.link.run<Lease>(async ({ redlock }) => {
      try {
        const lock = await redlock.acquire([this.key(account, 'lease')], Math.ceil(leaseMs));
        // A lock that cannot be released expires by itself.
        return { kind: 'won', release: () => lock.release().then(ignore, ignore) };
      } catch (error) {
        // redlock throws the same error for "another replica has the lock" and "Redis is down".
        // Only the vote of its one client tells them apart.
        const votes = error instanceof ExecutionError ? await error.attempts[0] : undefined;
        const [cause = error] = votes?.votesAgainst.values() ?? [];
        if (cause instanceof ResourceLockedError) return { kind: 'held' };
        throw cause;
      }
    });
  }

  write(account: string, revision: string, text: string): Promise<Write> {
    return this.link.run<Write>(async ({ client }) => {
      const key = this.key(account, 'record');
      const written = await client.eval(WRITE, 1, key, revision, text, this.channel, account);
      return written === 1
        ? { kind: 'written', revision: hash('sha1', text) }
        : { kind: 'conflict' };
    });
  }

  watch(account: string, listener: () => void): () => void {
    return this.listeners.add(account, listener);
  }

  /** Tells every replica that is connected now, this one included. Nothing is stored or retried. */
  async announce(text: string): Promise<void> {
    await this.link.run(({ client }) => client.eval(ANNOUNCE, 1, this.channel, NOTICE + text));
  }

  /** Sets the one listener. Anyone who may publish in Redis can send it any text. */
  onAnnouncement(listener: (text: string) => void): void {
    this.hear = listener;
  }

  /**
   * Asks Redis about its configuration. It uses INFO, because hosted Redis often forbids CONFIG.
   * Call it last: a proxy that lacks INFO drops the connection.
   */
  async traits(): Promise<RedisTraits> {
    const announces = await this.link.subscriber.isHeard();
    const reply = await this.link.run(({ client }) => client.info());
    const info = typeof reply === 'string' ? reply : '';
    return {
      announces,
      evictionPolicy: /^maxmemory_policy:(\S+)/m.exec(info)?.[1],
      isCluster: /^cluster_enabled:1/m.test(info),
    };
  }

  /** Connects to the same Redis again, with a new password or new certificates. */
  reconnect(settings: RedisSettings): void {
    this.link.close();
    this.link = this.connect(settings);
  }

  close(): void {
    this.link.close();
  }

  private connect(settings: RedisSettings): RedisLink {
    return new RedisLink(settings, this.channel, (message) => {
      if (message?.startsWith(NOTICE)) this.hear(message.slice(NOTICE.length));
      else this.listeners.notify(message);
    });
  }

  /** The braces put an account's keys in one Cluster slot. */
  private key(account: string, part: 'record' | 'lease'): string {
    return `${this.prefix}:{${account}}:${part}`;
  }
}

function ignore(): void {}
