import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { RedisStore } from '@token-broker/store';
import { type Files, type Origin, Reloader, type Settings } from '@token-broker/settings';
import { Access } from './http/access';
import { createListener } from './http/app';
import { Server } from './http/server';
import { Keepers } from './keepers';
import { openStore } from './open-store';
import { createEventLog } from './telemetry/log';
import { Metrics } from './telemetry/metrics';

/** One replica: its store, keepers, HTTP server and reloads, and the order in which they stop. */
export class Broker {
  readonly metrics: Metrics;
  readonly keepers: Keepers;
  readonly reloader: Reloader;
  /** Replaced as a whole on a reload. */
  access: Access;

  private readonly store: ReturnType<typeof openStore>;
  private readonly server: Server;
  private hasHeldToken = false;
  private isStopping = false;

  constructor(
    public settings: Settings,
    origin: Origin,
    files: Files,
    readonly log: Logger,
  ) {
    this.store = openStore(settings.store);
    this.metrics = new Metrics(this);
    const logEvent = createEventLog(log);
    this.keepers = new Keepers(this.store, (event, { name }) => {
      if (event.kind === 'token-held') this.hasHeldToken = true;
      logEvent(event, name);
      this.metrics.observe(event, name);
    });
    this.access = new Access(settings, this.keepers.byName);
    this.reloader = new Reloader(origin, settings, files, (next) => this.apply(next), log);
    this.server = new Server(settings.listen, createListener(this));
  }

  /** Returns the URL. The port is taken first, so that a broker that cannot start mints nothing. */
  async start(): Promise<string> {
    const url = await this.server.listen();
    this.apply(this.settings);
    const credentials = [...this.keepers.byName.keys()];
    const store = this.store instanceof RedisStore ? 'redis' : 'folder';
    this.log.info({ url, store, credentials }, 'listening');
    return url;
  }

  /** A later outage leaves it true: every replica would fail alike, and a 503 says more. */
  isReady(): boolean {
    return this.hasHeldToken && !this.isStopping;
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    this.reloader.stop();
    this.server.endKeepAlive();
    await sleep(this.settings.listen.drainSeconds * 1000);
    await this.server.close(this.keepers.stop());
    if (this.store instanceof RedisStore) this.store.close();
  }

  /** Synchronous, so that no request sees half of it. */
  private apply(settings: Settings): void {
    const { store, listen } = settings;
    const before = this.settings;
    this.settings = settings;
    this.log.level = settings.logLevel;
    if (this.store instanceof RedisStore && 'redis' in store && 'redis' in before.store) {
      if (!isDeepStrictEqual(store.redis, before.store.redis)) this.store.reconnect(store.redis);
    }
    if (listen.tls && !isDeepStrictEqual(listen.tls, before.listen.tls))
      this.server.renew(listen.tls);
    this.keepers.apply(settings);
    this.access = new Access(settings, this.keepers.byName);
    this.metrics.startSeries(settings.credentials, this.access.callers);
  }
}
