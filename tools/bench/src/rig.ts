import { join } from 'node:path';
import type { Sandbox } from '@token-broker/sandbox';
import {
  BROKER_BIN,
  credentialFor,
  ROOT,
  run,
  start,
  startIssuer,
  startRedis,
  type BrokerOptions,
  type RedisServer,
  type Running,
} from '@token-broker/testkit';
import { LOAD_CORE, SERVER_CORE } from './wrk';

export const KEYS = Array.from(
  { length: 100 },
  (_, index) => `tbk_${String(index).padStart(64, '0')}`,
);
const callerOf = (index: number): string => `caller-${index}`;
export const KEY = KEYS[0] ?? '';
export const CALLER = callerOf(0);

export interface Rig {
  redis: RedisServer;
  issuer: Sandbox;
  /** For a broker on the server's core, with this many callers. */
  options: (callers: number, port?: number) => BrokerOptions;
}

/** Redis runs beside wrk, so that the server has its core to itself. */
export async function startPinnedRedis(port?: number): Promise<RedisServer> {
  const redis = await startRedis({ port });
  await run('taskset', ['-apc', LOAD_CORE, String(redis.pid)]);
  return redis;
}

export async function startRig(): Promise<Rig> {
  const [redis, issuer] = [await startPinnedRedis(), await startIssuer({ lockoutMints: 1000 })];
  const credential = credentialFor(issuer, { replaceAfterSeconds: 0, budget: { burst: 100 } });
  const options: Rig['options'] = (callers, port = 0) => ({
    command: ['taskset', '-c', SERVER_CORE, process.execPath, BROKER_BIN],
    key: KEY,
    env: { PORT: String(port) },
    config: {
      store: { redis: { url: redis.url } },
      credentials: { default: credential },
      callers: Object.fromEntries(
        KEYS.slice(0, callers).map((key, index) => [callerOf(index), { keys: [key] }]),
      ),
    },
  });
  return { redis, issuer, options };
}

/** Starts one of the programs in tools/bench/rivals. */
export function startRival(name: string, env: Record<string, string>, core = SERVER_CORE): Running {
  const program = join(ROOT, 'tools/bench/rivals', name);
  return start('taskset', ['-c', core, process.execPath, program], { env });
}

export type Server = Running & { url: string };

/** The same, once it listens. */
export async function serveRival(...args: Parameters<typeof startRival>): Promise<Server> {
  const rival = startRival(...args);
  const [, port] = await rival.printed(/port (\d+)/);
  return { ...rival, url: `http://127.0.0.1:${port}` };
}
