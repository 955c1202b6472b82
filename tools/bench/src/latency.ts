// Whether callers notice that the token is being replaced. One second into a round, a report forces a
// mint. The rounds run at full load, so the p99 is mostly time in the queue.
import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { startBroker } from '@token-broker/testkit';
import { interleave, median, times, type Row } from './report';
import { KEY, startRig } from './rig';
import { errorsIn, wrk, type Load } from './wrk';

const ROUNDS = 5;
const ROUND_SECONDS = 2;
const MOST_OF_STEADY = 1.5;

const p99Of = (loads: Load[]): number => median(loads.map(({ p99Ms }) => p99Ms));

export async function measureLatency(): Promise<Row> {
  const broker = await startBroker(await startRig());
  const load = (): Promise<Load> => wrk(`${broker.url}/token`, KEY, ROUND_SECONDS);
  const refreshHalfway = async (token: string): Promise<void> => {
    await sleep((ROUND_SECONDS * 1000) / 2);
    const body = JSON.stringify({ rejected_sha256: hash('sha256', token) });
    const reply = await broker.request('/token/refresh', { method: 'POST', body });
    if (!reply.body.replaced) throw new Error('the refresh did not happen');
  };

  const { steady, refresh } = await interleave(ROUNDS, {
    steady: load,
    refresh: async () => {
      const token = await broker.token();
      const [result] = await Promise.all([load(), refreshHalfway(token)]);
      return result;
    },
  });
  const ratio = p99Of(refresh) / p99Of(steady);
  const errors = errorsIn([...steady, ...refresh]);
  return {
    what: 'p99 through a refresh, against steady',
    result: `${p99Of(refresh).toFixed(2)} against ${p99Of(steady).toFixed(2)} ms: ${times(ratio)}, ${errors} errors`,
    limit: `at most ${MOST_OF_STEADY}×`,
    isMet: ratio <= MOST_OF_STEADY && errors === 0,
  };
}
