import type { Fleet, Process } from './fleet';

const SECOND = 1000;
const MINUTE = 60_000;

/** Starts a fault, and returns what ends it if it does not end by itself. */
type Fault = (fleet: Fleet, victim: Process) => (() => void) | undefined;

/** Sets a field until the fault ends. */
function set<T, K extends keyof T>(target: T, field: K, faulty: T[K], healthy: T[K]): () => void {
  target[field] = faulty;
  return () => (target[field] = healthy);
}

const once =
  (action: (...parameters: Parameters<Fault>) => unknown): Fault =>
  (fleet, victim) =>
    void action(fleet, victim);

function restart(fleet: Fleet, victim: Process): Process {
  fleet.crash(victim);
  return fleet.start(
    {},
    fleet.random.chance(0.3) ? fleet.random.between(-10 * MINUTE, 10 * MINUTE) : 0,
  );
}

/** Does something again and again until the fault ends. */
function repeat(fleet: Fleet, minMs: number, maxMs: number, action: () => void): () => void {
  const next = (): void => {
    cancel = fleet.scheduler.after(fleet.random.spread(minMs, maxMs), next);
    action();
  };
  let cancel = fleet.scheduler.after(0, next);
  return () => cancel();
}

/** Gives replicas the secrets one by one; the last of them get them only when the fault ends. */
function rollOut(fleet: Fleet, secrets: string[], ending: () => string[]): () => void {
  fleet.settings.secrets = secrets;
  for (const process of fleet.processes.filter(() => fleet.random.chance(0.6))) {
    process.host.deliver(fleet.random.spread(1, MINUTE), () =>
      fleet.reload(process, fleet.settings),
    );
  }
  return () => {
    fleet.settings.secrets = ending();
    for (const process of fleet.processes)
      process.host.deliver(0, () => fleet.reload(process, fleet.settings));
  };
}

const newestSecret = ({ issuer }: Fleet): string => [...issuer.accepted].at(-1) ?? '';

export const FAULTS: Record<string, Fault> = {
  crash: once(restart),
  'crash of every replica': once((fleet) =>
    fleet.processes.forEach((process) => restart(fleet, process)),
  ),
  'crash loop': (fleet, victim) => {
    let looping = victim;
    return repeat(fleet, 50, 30 * SECOND, () => {
      if (!looping.host.isDead) looping = restart(fleet, looping);
    });
  },
  freeze: once(({ random }, { host }) => host.freeze(random.spread(100, 5 * MINUTE))),
  sleep: once(({ random }, { host }) => host.sleep(random.spread(SECOND, 40 * MINUTE))),
  'clock step': once(({ random }, { host }) =>
    host.stepClock(random.pick([-1, 1]) * random.spread(SECOND, 60 * MINUTE)),
  ),
  partition: (_fleet, { link }) => set(link, 'isCut', true, false),

  'store down': ({ store }) => set(store, 'isDown', true, false),
  'store full': ({ store }) => set(store, 'isFull', true, false),
  'store slow': ({ store }) => set(store, 'maxLatencyMs', 950, 3),
  'store calls lost': ({ store }) => set(store, 'lossRate', 0.25, 0),
  'announcements lost': ({ store }) => set(store, 'losesAnnouncements', true, false),
  flush: once(({ store }) => store.flush()),
  'damaged record': once(({ store }) => store.damage()),
  failover: once(({ store, random }) => store.failOver(random.between(1, 8))),

  'issuer down': ({ issuer }) => set(issuer, 'fault', 'down', 'none'),
  'issuer hangs': ({ issuer }) => set(issuer, 'fault', 'hang', 'none'),
  'issuer refuses': ({ issuer }) => set(issuer, 'fault', 'refuse', 'none'),
  'issuer slow': ({ issuer }) => set(issuer, 'maxLatencyMs', 4900, 200),
  'issuer throttles': ({ issuer, random }) => {
    issuer.retryAfterMs = random.pick([undefined, 0, 5 * SECOND, 4 * MINUTE]);
    return set(issuer, 'fault', 'throttle', 'none');
  },

  'false reports': (fleet) =>
    repeat(fleet, 50, MINUTE, () => {
      const token = fleet.random.pick(fleet.tokens()) ?? 'never issued';
      for (const process of fleet.processes)
        if (process.host.isRunning) void fleet.report(process, token);
    }),
  rotation: (fleet) => {
    const [old, next] = [
      newestSecret(fleet),
      `secret-${fleet.referee.calls + fleet.scheduler.now}`,
    ];
    fleet.issuer.accepted = new Set(fleet.random.chance(0.5) ? [old, next] : [next]);
    return rollOut(fleet, fleet.random.chance(0.5) ? [next, old] : [next], () => [
      newestSecret(fleet),
    ]);
  },
  'mistyped secret': (fleet) => {
    const secrets = [
      'secret-1-mistyped',
      ...(fleet.random.chance(0.7) ? [newestSecret(fleet)] : []),
    ];
    return rollOut(fleet, secrets, () => [newestSecret(fleet)]);
  },
};
