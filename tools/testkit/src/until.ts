import { setTimeout as sleep } from 'node:timers/promises';

type Truthy<T> = Exclude<T, false | 0 | '' | null | undefined>;

/** Waits until `probe` gives something truthy, and returns it. A probe that throws is tried again. */
export async function until<T>(
  probe: () => T | Promise<T>,
  timeoutMs = 40_000,
): Promise<Truthy<T>> {
  const timeout = new Error(`still not true after ${timeoutMs} ms: ${String(probe)}`);
  const deadline = performance.now() + timeoutMs;
  while (performance.now() < deadline) {
    try {
      const value = await probe();
      if (value) return value as Truthy<T>;
    } catch (error) {
      timeout.cause = error;
    }
    await sleep(40);
  }
  throw timeout;
}
