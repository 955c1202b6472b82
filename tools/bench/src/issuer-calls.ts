// What the issuer sees from 20 services, with and without the broker. The services ask the broker,
// or each its own cache. With the wrong secret each asks once a second, and the caches have no back-off.
import { setTimeout as sleep } from 'node:timers/promises';
import { envFor, startBroker, startIssuer, startRedis } from '@token-broker/testkit';
import type { Row } from './report';
import { serveRival, type Server } from './rig';

const SERVICES = 20;
const REPLICAS = 3;
const WRONG_SECRET_SECONDS = 30;

/** Calls to the issuer during each event. */
interface Calls {
  coldStart: number;
  rollingRestart: number;
  wrongSecret: number;
}

const MOST_CALLS: Calls = { coldStart: 1, rollingRestart: 0, wrongSecret: 5 };

type Launch = (env: Record<string, string>) => Promise<Server>;

async function count(size: number, launch: Launch): Promise<Calls> {
  const issuer = await startIssuer({ lockoutMints: 1000 });
  const env = { ...envFor(issuer), REDIS_URL: (await startRedis()).url };
  const launchAll = (more = {}): Promise<Server[]> =>
    Promise.all(Array.from({ length: size }, () => launch({ ...env, ...more })));
  const eachServiceAsks = (members: Server[]): Promise<unknown> =>
    Promise.all(
      Array.from({ length: SERVICES }, async (_, index) =>
        (await fetch(`${members[index % size]?.url}/token`)).text(),
      ),
    );
  const attemptsDuring = async (work: () => Promise<unknown>): Promise<number> => {
    const before = issuer.stats().attempts;
    await work();
    return issuer.stats().attempts - before;
  };

  let members: Server[] = [];
  const coldStart = await attemptsDuring(async () =>
    eachServiceAsks((members = await launchAll())),
  );
  const rollingRestart = await attemptsDuring(async () => {
    for (const [index, member] of members.entries()) {
      await member.stop();
      members[index] = await launch(env);
      await eachServiceAsks(members);
    }
  });
  await Promise.all(members.map((member) => member.stop()));
  const wrongSecret = await attemptsDuring(async () => {
    members = await launchAll({ CB_CLIENT_SECRET: 'mistyped' });
    for (let second = 0; second < WRONG_SECRET_SECONDS; second += 1)
      await Promise.all([eachServiceAsks(members), sleep(1000)]);
  });
  return { coldStart, rollingRestart, wrongSecret };
}

export async function countIssuerCalls(): Promise<Row> {
  const [without, ours] = await Promise.all([
    count(SERVICES, (env) => serveRival('own-cache.mjs', env)),
    count(REPLICAS, (env) => startBroker({ env })),
  ]);
  const listed = (calls: Calls): string =>
    `${calls.coldStart}, ${calls.rollingRestart} and ${calls.wrongSecret}`;
  return {
    what: `Issuer calls for a cold start, a rolling restart and ${WRONG_SECRET_SECONDS} s of a wrong secret`,
    result: `${listed(ours)} from ${REPLICAS} replicas, against ${listed(without)} from ${SERVICES} processes with a cache each`,
    limit: `at most ${listed(MOST_CALLS)}`,
    isMet:
      ours.coldStart <= MOST_CALLS.coldStart &&
      ours.rollingRestart <= MOST_CALLS.rollingRestart &&
      ours.wrongSecret <= MOST_CALLS.wrongSecret,
  };
}
