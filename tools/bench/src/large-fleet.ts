// What many replicas with many credentials cost the issuer and Redis. The replicas start together.
// Then Redis counts commands while they rest, those inside scripts included.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  agreedToken,
  credentialFor,
  startFleet,
  startIssuer,
  startRedis,
} from '@token-broker/testkit';
import { whole, type Row } from './report';

const REPLICAS = 10;
const CREDENTIALS = 100;
const REST_SECONDS = 15;
const MOST_COMMANDS_PER_SECOND = 1000;

export async function measureLargeFleet(): Promise<Row> {
  const names = Array.from({ length: CREDENTIALS }, (_, index) => `client-${index}`);
  const redis = await startRedis();
  const issuer = await startIssuer({
    clients: Object.fromEntries(names.map((name) => [name, ['secret']])),
  });
  const credentials = Object.fromEntries(
    names.map((clientId) => [clientId, credentialFor(issuer, { clientId, secrets: ['secret'] })]),
  );
  const fleet = await startFleet(REPLICAS, {
    config: { store: { redis: { url: redis.url } }, credentials },
  });
  for (const name of names) await agreedToken(fleet, undefined, name);

  await redis.command('CONFIG', 'RESETSTAT');
  await sleep(REST_SECONDS * 1000);
  const stats = String(await redis.command('INFO', 'stats'));
  const perSecond = Number(/total_commands_processed:(\d+)/.exec(stats)?.[1]) / REST_SECONDS;
  const { attempts } = issuer.stats();
  return {
    what: `${REPLICAS} replicas with ${CREDENTIALS} credentials`,
    result: `${attempts} issuer calls; at rest ${whole(perSecond)} Redis commands/s`,
    limit: `${CREDENTIALS}; at most ${whole(MOST_COMMANDS_PER_SECOND)}`,
    isMet: attempts === CREDENTIALS && perSecond <= MOST_COMMANDS_PER_SECOND,
  };
}
