import type { KeyObject } from 'node:crypto';
import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { Redis, type Cluster, type RedisOptions } from 'ioredis';
import { connectCluster } from './redis-cluster';

export interface Address {
  host: string;
  port: number;
}

interface Login {
  username?: string;
  password?: KeyObject;
}

export interface RedisSettings extends Login {
  topology:
    | ({ kind: 'single'; db: number } & Address)
    | ({ kind: 'sentinel'; name: string; nodes: Address[] } & Login)
    | { kind: 'cluster'; nodes: Address[] };
  /** Present for TLS; PEM texts. */
  tls?: { ca?: string; cert?: string; key?: KeyObject; serverName?: string };
  /** Which addresses of a name are used: IPv4, IPv6, or both (0, the default). */
  family?: 0 | 4 | 6;
  keyPrefix: string;
}

export type Client = Redis | Cluster;

export const TIMEOUT_MS = 2000;
const retryDelayMs = (attempts: number): number => Math.min(attempts * 100, 500);

/**
 * Starts a client that reconnects for ever, and fails a command rather than queue or resend it:
 * by default ioredis would run a write long after the keeper has given up on it, or run it twice.
 */
export function connect(settings: RedisSettings): Client {
  const { topology } = settings;
  const tls = tlsOptions(settings);
  const options = {
    username: settings.username,
    password: settings.password?.export().toString(),
    tls,
    family: settings.family ?? 0,
    // RESP2 has all that is needed, and every Redis-compatible server and proxy speaks it.
    protocol: 2,
    disableClientInfo: true,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
    maxRetriesPerRequest: 0,
    connectTimeout: TIMEOUT_MS,
    commandTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
    disconnectTimeout: 100,
  } satisfies RedisOptions;

  if (topology.kind === 'cluster') return connectCluster(topology.nodes, options, retryDelayMs);
  const client = { ...options, enableOfflineQueue: false, retryStrategy: retryDelayMs };
  if (topology.kind === 'single') {
    return new Redis({ ...client, host: topology.host, port: topology.port, db: topology.db });
  }
  return new Redis({
    ...client,
    name: topology.name,
    sentinels: topology.nodes,
    sentinelUsername: topology.username,
    sentinelPassword: topology.password?.export().toString(),
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelRetryStrategy: retryDelayMs,
    sentinelCommandTimeout: TIMEOUT_MS,
    // Leave a deposed master when the Sentinels say so, not only when it starts refusing writes.
    failoverDetector: true,
    sentinelReconnectStrategy: () => 5000,
  });
}

function tlsOptions({ tls, topology }: RedisSettings): ConnectionOptions | undefined {
  if (!tls) return undefined;
  // Node sends no server name unless it is told to, and hosted Redis often routes by it.
  const host = topology.kind === 'single' && !isIP(topology.host) ? topology.host : undefined;
  return { ca: tls.ca, cert: tls.cert, key: tls.key?.export(), servername: tls.serverName ?? host };
}

/** Words only: ioredis's errors carry the command's arguments, and redlock's the whole client. */
export function describe(error: unknown): string {
  type Nested = { message?: string; lastNodeError?: unknown; errors?: unknown[] };
  const { message = 'unknown error', lastNodeError, errors } = Object(error) as Nested;
  const inner = lastNodeError ?? errors?.[0];
  if (inner) return describe(inner);
  // Redis quotes the arguments of a command that it does not know, and that can be AUTH.
  return message.replace(/, with args beginning with.*/s, '').slice(0, 200);
}
