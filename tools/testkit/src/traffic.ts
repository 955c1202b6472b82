import { setTimeout as sleep } from 'node:timers/promises';
import type { Broker } from './broker';
import { onCleanUp } from './clean-up';

const MAX_REQUESTS_EACH = 10_000;
const PACE_MS = 30;

export interface Traffic {
  served: number;
  /** Every token seen so far, in order of first sight. */
  tokens: Set<string>;
  failures: string[];
  stop(): Promise<void>;
}

/** Asks each broker for its token again and again, until `stop` or the clean-up. */
export function startTraffic(brokers: Broker[], credential?: string): Traffic {
  let isStopped = false;
  const stop = async (): Promise<void> => {
    isStopped = true;
    await Promise.all(loops);
  };
  const traffic: Traffic = { served: 0, tokens: new Set(), failures: [], stop };
  const loops = brokers.map(async (broker) => {
    for (let sent = 0; !isStopped && sent < MAX_REQUESTS_EACH; sent += 1) {
      try {
        traffic.tokens.add(await broker.token(credential));
        traffic.served += 1;
      } catch (error) {
        traffic.failures.push(String(error));
      }
      await sleep(PACE_MS);
    }
  });
  onCleanUp(stop);
  return traffic;
}
