// What ioredis's Cluster client needs beyond its options.
import { Cluster, Redis, type ClusterNode } from 'ioredis';
import { NO_MASTER, wordsOf } from './redis-causes';
import type { Address, ClientOptions, ConnectionHooks } from './redis-settings';

const REFRESH_MS = 2000;

export function connectCluster(
  seeds: ClusterNode[],
  redisOptions: ClientOptions,
  { retryDelayMs, onError }: ConnectionHooks,
): Cluster {
  const cluster = new Cluster(seeds, {
    redisOptions,
    clusterRetryStrategy: retryDelayMs,
    // A failed check hides its cause, which the first command tells.
    enableReadyCheck: false,
    enableOfflineQueue: false,
    // Follow MOVED and ASK, but do not send again over a connection that closed.
    retryDelayOnFailover: 0,
    retryDelayOnClusterDown: 0,
    maxRedirections: 4,
    // Certificates are for names, so names are not turned into addresses first.
    dnsLookup: (host, callback) => callback(null, host),
  });

  const report = (error: unknown): void => onError(wordsOf(error));
  cluster.on('error', report).on('node error', report);
  cluster.on('refresh', () => {
    if (cluster.nodes('master').length === 0) onError(NO_MASTER);
  });

  cluster.on('+node', (node: Redis) => {
    // ioredis sends ASKING without a catch, so a node that fails in mid-migration would end the process.
    const asking = node.asking.bind(node);
    node.asking = () => asking().catch(() => 'OK' as const);
    // It asks for the slots on a copy of the connection, and drops that copy's errors.
    const duplicate = node.duplicate.bind(node);
    Object.assign(node, {
      duplicate: (options?: ClientOptions) => duplicate(options).on('error', report),
    });
  });

  // With every known node dead, ioredis can stay "ready": it never returns to the seeds.
  // Starting again ends that.
  const timer = setInterval(() => {
    if (cluster.status !== 'ready') return;
    cluster.refreshSlotsCache((failed) => {
      if (failed && cluster.status === 'ready') cluster.disconnect(true);
    });
  }, REFRESH_MS).unref();
  return cluster.on('end', () => clearInterval(timer));
}

/** A plain connection to one seed, and to the next whenever it closes. */
export function connectAnySeed(seeds: Address[], options: ClientOptions): Redis {
  const client = new Redis({ ...options, ...seeds[0] });
  let closings = 0;
  return client.on('close', () => {
    closings += 1;
    Object.assign(client.options, seeds[closings % seeds.length]);
  });
}

/** Nodes connect at their first command, and refuse a second one until they have. */
export async function connectMasters(cluster: Cluster): Promise<void> {
  await Promise.allSettled(cluster.nodes('master').map((node) => node.connect()));
}
