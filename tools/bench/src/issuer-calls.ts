// What the issuer sees from 20 services, with and without the broker.
import { setTimeout as sleep } from 'node:timers/promises';
import { envFor, startBroker, startIssuer, startRedis } from '@token-broker/testkit';
import type { Row } from './report';
import { serveRival, type Server } from './rig';

const SERVICES = 20;
const REPLICAS = 3;
const WRONG_SECRET_SECONDS = 30;

type Launch = (env: Record<string, string>) => Promise<Server>;

async function count(size: number, launch: Launch): Promise<number[]> {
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
  const cold = await attemptsDuring(async () => eachServiceAsks((members = await launchAll())));
  const rolling = await attemptsDuring(async () => {
    for (const [index, member] of members.entries()) {
      await member.stop();
      members[index] = await launch(env);
      await eachServiceAsks(members);
    }
  });
  await Promise.all(members.map((member) => member.stop()));
  const wrong = await attemptsDuring(async () => {
    members = await launchAll({ CB_CLIENT_SECRET: 'mistyped' });
    for (let second = 0; second < WRONG_SECRET_SECONDS; second += 1)
      await Promise.all([eachServiceAsks(members), sleep(1000)]);
  });
  return [cold, rolling, wrong];
}

export async function countIssuerCalls(): Promise<Row[]> {
  const [without, ours] = await Promise.all([
    count(SERVICES, (env) => serveRival('own-cache.mjs', env)),
    count(REPLICAS, (env) => startBroker({ env })),
  ]);
  return ['a cold start', 'a rolling restart', `${WRONG_SECRET_SECONDS} s of a wrong secret`].map(
    (event, index) => ({
      what: `Issuer calls for ${event}`,
      result: `${ours[index]} from ${REPLICAS} replicas, against ${without[index]} from ${SERVICES} processes with a cache each`,
    }),
  );
}
