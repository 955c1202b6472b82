// How many requests one replica answers, beside a server that does the least possible.
// The bare servers, in tools/bench/rivals, answer in batches as the broker does, but check and count
// nothing. The API answers 1 KB over plain HTTP. For `gateway`, nginx runs the manual's recipe in one
// process that shares the broker's core; plain nginx sends a fixed token, and the CPU time is nginx's.
import { resolve } from 'node:path';
import { nginxRecipe, startBroker } from '@token-broker/testkit';
import { interleave, median, times, whole, type Row } from './report';
import {
  KEY,
  onServerCore,
  PROXY_PATH,
  serveNginx,
  serveRival,
  startProxy,
  startRig,
  type Server,
} from './rig';
import { cpuMicroseconds } from './usage';
import { errorsIn, wrk, type Load } from './wrk';

const ROUNDS = 15;
const ROUND_SECONDS = 1;
const PROBES = 100;

/** A ratio moves between runs, so repeat a run before you trust a near miss. */
const LEAST_OF_BARE = 0.75;
const LEAST_OF_PLAIN_NGINX = 0.8;
const LEAST_OF_OTHER_BUILD = 0.9;

export async function measureToken(): Promise<Row> {
  const broker = await startBroker(await startRig());
  await broker.token();
  const bare = await serveRival('bare.mjs', { BODY: (await broker.request('/token')).text });
  const comparison = await compare('/token', broker, bare, LEAST_OF_BARE);
  return { what: '`GET /token`, against bare `node:http`', ...comparison };
}

export async function measureProxy(): Promise<Row> {
  const { broker, apiUrl } = await startProxy();
  const bare = await serveRival('bare-proxy.mjs', { API_URL: apiUrl, TOKEN: await broker.token() });
  const comparison = await compare(PROXY_PATH, broker, bare, LEAST_OF_BARE);
  return { what: 'The proxy, against bare `node:http` with undici', ...comparison };
}

export async function measureGateway(): Promise<Row> {
  const { broker, apiUrl } = await startProxy();
  const recipe = nginxRecipe('nginx')
    .replace('127.0.0.1:8080', new URL(broker.url).host)
    .replace('api.example.com:443', new URL(apiUrl).host)
    .replace('https://api', 'http://api')
    .replace(/^ *proxy_ssl_.*\n/gm, '');
  const withFixedToken = recipe
    .replace(/^ *auth_request.*\n/gm, '')
    .replace('$token', `"Bearer ${await broker.token()}"`);
  const [asking, plain] = [await serveNginx(recipe), await serveNginx(withFixedToken)];
  const comparison = await compare('/jobs/search?q=nurse', asking, plain, LEAST_OF_PLAIN_NGINX);
  return { what: 'nginx with `/auth` and its cache, against plain nginx', ...comparison };
}

/** `file` is the token-broker.cjs of another commit. */
export async function measureAgainstBuild(file: string): Promise<Row> {
  const options = await startRig();
  const other = await startBroker({ ...options, command: onServerCore(resolve(file)) });
  const broker = await startBroker(options);
  await Promise.all([broker.token(), other.token()]);
  const comparison = await compare('/token', broker, other, LEAST_OF_OTHER_BUILD);
  return { what: `\`GET /token\`, against ${file}`, ...comparison };
}

type Round = Load & { cpuMicrosecondsEach: number };

async function runRound({ pid, url }: Server, path: string): Promise<Round> {
  const before = cpuMicroseconds(pid);
  const load = await wrk(url + path, KEY, ROUND_SECONDS);
  return { ...load, cpuMicrosecondsEach: (cpuMicroseconds(pid) - before) / load.requests };
}

/** A server in use is probed and scraped, which gives Node's own code more cases to be ready for. */
async function probe({ url }: Server): Promise<void> {
  for (let count = 0; count < PROBES; count += 1) {
    const reply = await fetch(url + (count % 10 === 0 ? '/metrics' : '/readyz'));
    await reply.text();
  }
}

async function compare(
  path: string,
  broker: Server,
  rival: Server,
  leastRatio: number,
): Promise<Omit<Row, 'what'>> {
  await Promise.all([probe(broker), probe(rival)]);
  const { ours, theirs } = await interleave(ROUNDS, {
    theirs: () => runRound(rival, path),
    ours: () => runRound(broker, path),
  });
  // Round by round, because the machine's speed changes less within a round than between two.
  const ratios = ours.map(({ perSecond }, index) => perSecond / (theirs[index]?.perSecond ?? NaN));
  const ratio = median(ratios);
  const medianOf = (rounds: Round[], field: keyof Round): string =>
    whole(median(rounds.map((round) => round[field])));
  const both = (field: keyof Round): string =>
    `${medianOf(ours, field)} against ${medianOf(theirs, field)}`;
  const errors = errorsIn([...ours, ...theirs]);
  return {
    result: `${times(ratio)}: ${both('perSecond')} requests/s, ${both('cpuMicrosecondsEach')} µs of CPU each, ${errors} errors`,
    limit: `at least ${leastRatio}×`,
    isMet: ratio >= leastRatio && errors === 0,
  };
}
