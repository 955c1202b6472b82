// Shares each API's throttling between replicas. Nothing is stored: an announcement holds a
// duration, so the replicas' clocks need not agree. Anyone who may publish in that Redis can start
// a wait too.
import { hash } from 'node:crypto';
import { Throttle } from '@token-broker/proxy';
import type { Settings } from '@token-broker/settings';
import type { RedisStore } from '@token-broker/store';

/** `throttle ID MILLISECONDS`. The store sends it as a notice, on the channel that announces changes. */
const ANNOUNCEMENT = /^throttle ([\da-f]{32}) (\d{1,9})$/;

export type Peers = Pick<RedisStore, 'announce' | 'onAnnouncement'>;

export class Throttles {
  private byId = new Map<string, Throttle>();

  /** Without peers, a 429 pauses only this replica's calls. */
  constructor(private readonly peers?: Peers) {
    peers?.onAnnouncement((text) => {
      const [, id = '', waitMs] = ANNOUNCEMENT.exec(text) ?? [];
      this.byId.get(id)?.extend(Number(waitMs));
    });
  }

  /** Returns the throttles by API name. A wait outlasts a reload that keeps name, URL and account. */
  apply({ apis, credentials }: Settings): Map<string, Throttle> {
    const before = this.byId;
    const byName = new Map<string, Throttle>();
    this.byId = new Map();
    for (const { name, url, credential, shareThrottling } of apis) {
      if (!shareThrottling) continue;
      const account = credentials.find((one) => one.name === credential)?.account;
      const id = hash('sha256', JSON.stringify([name, url, account])).slice(0, 32);
      const throttle =
        before.get(id) ??
        new Throttle((waitMs) => void this.peers?.announce(`throttle ${id} ${waitMs}`));
      this.byId.set(id, throttle);
      byName.set(name, throttle);
    }
    return byName;
  }
}
