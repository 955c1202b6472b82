// One replica's peak memory at full load, on both of its busy routes. GET /token and the proxy take
// turns, for 40 s in all.
import { whole, type Row } from './report';
import { KEY, PROXY_PATH, startProxy } from './rig';
import { megabytes, MOST_MEGABYTES } from './usage';
import { errorsIn, wrk, type Load } from './wrk';

const TURNS = 4;
const TURN_SECONDS = 5;

export async function measureMemory(): Promise<Row> {
  const { broker } = await startProxy();
  const loads: Load[] = [];
  for (let turn = 0; turn < TURNS; turn += 1) {
    loads.push(await wrk(`${broker.url}/token`, KEY, TURN_SECONDS));
    loads.push(await wrk(broker.url + PROXY_PATH, KEY, TURN_SECONDS));
    await broker.request('/metrics');
  }
  const peak = megabytes(broker.pid, 'VmHWM');
  const errors = errorsIn(loads);
  return {
    what: 'Memory at full load',
    result: `peak ${whole(peak)} MB, ${errors} errors`,
    limit: `at most ${MOST_MEGABYTES} MB`,
    isMet: peak <= MOST_MEGABYTES && errors === 0,
  };
}
