import {
  documentedLeadMs,
  FAULTS,
  Fleet,
  MINUTE,
  Random,
  residents,
  restart,
  type Process,
} from '@token-broker/keeper/testing';

const STORM_MS = 120 * MINUTE;
/** At least. A long refusal leaves a back-off that makes the recovery longer. */
const RECOVERY_MS = 15 * MINUTE;
/** After the last back-off: for the budget to refill, and for each failing secret to take its turn. */
const AFTER_WAITS_MS = 10 * MINUTE;
const CALM_MS = 45 * MINUTE;
/** A seed with a longer recovery runs for more than it counts. */
export const HOURS_PER_SEED = (STORM_MS + RECOVERY_MS + CALM_MS) / (60 * MINUTE);

export interface Summary {
  faults: number;
  attempts: number;
  /** In any 60 minutes, attempts made alone included. */
  mostAttemptsInAnHour: number;
  time: Fleet['outages']['time'];
  /** What happened, for a person to read and for a replay to match. */
  story: string[];
  /** The promise that was broken, if one was. */
  broken?: string;
}

/**
 * Runs one fleet through two hours of faults, and then holds it to recovering. Steps of the store's
 * clock are not among the faults: the keeper's outages.test.ts has those.
 */
export async function simulate(seed: number): Promise<Summary> {
  const fleet = chooseFleet(seed);
  const { scheduler, random, referee } = fleet;
  const startedAt = scheduler.now;
  const story: [number, string][] = [];
  const endings = new Set<() => void>();
  let faults = 0;
  let isStormy = true;
  // In a storm of everything, some fault nearly always excuses a missing token. So every other seed
  // has only a few kinds of fault, which last longer.
  const isFocused = seed % 2 === 0;
  const all = Object.entries(FAULTS);
  const kinds = isFocused
    ? Array.from({ length: random.between(1, 4) }, () => random.pick(all))
    : all;

  const strike = (): void => {
    const victim = random.pick(residents(fleet));
    if (!isStormy || !victim.host.isRunning) return;
    const [name, fault] = random.pick(kinds);
    if (isFocused && endings.size > 1) return;
    faults += 1;
    story.push([scheduler.now, `${name} (${victim.name})`]);
    const undo = fault(fleet, victim);
    if (!undo) return;
    const end = (): void => {
      if (!endings.delete(end)) return;
      story.push([scheduler.now, `end of ${name}`]);
      undo();
    };
    endings.add(end);
    scheduler.after(random.spread(isFocused ? 2 * MINUTE : 2000, 45 * MINUTE), end);
  };
  const every = (nextMs: () => number, action: () => void): void =>
    void scheduler.after(nextMs(), () => {
      action();
      every(nextMs, action);
    });
  every(() => random.spread(100, 12 * MINUTE), strike);
  every(
    () => random.between(1, MINUTE),
    () => fleet.processes.forEach((process) => void useToken(fleet, process)),
  );
  // A mint is over in a moment, so chance alone would hardly ever strike in the middle of one.
  fleet.store.onLease = () =>
    void (random.chance(0.25) && scheduler.after(random.spread(1, 400), strike));

  let broken: string | undefined;
  try {
    await fleet.run(STORM_MS);
    isStormy = false;
    for (const end of endings) end();
    for (const process of fleet.processes) {
      if (!process.host.isRunning && !process.host.isDead) restart(fleet, process);
    }
    const waitsLeftMs = fleet.journal.backOffsEndAt() - scheduler.now;
    await fleet.run(Math.max(RECOVERY_MS, waitsLeftMs + AFTER_WAITS_MS));
    await holdToCalm(fleet);
  } catch (error) {
    broken = (error as Error).message;
    story.push([scheduler.now, `BROKEN: ${broken}`]);
  }

  for (const { at, by, slot, position, trigger, outcome, alone, detail = '' } of fleet.attempts) {
    const how = `${slot && ` for ${slot}`}${alone ? ' alone' : ''} with secret ${position}`;
    story.push([at, `  ${by}: ${trigger} attempt${how}, ${outcome} ${detail}`.trimEnd()]);
  }
  const lines = story
    .sort(([a], [b]) => a - b)
    .map(([at, text]) => `${((at - startedAt) / 1000).toFixed(3).padStart(10)} s  ${text}`);
  const { calls: attempts, callTimes } = referee;
  const inHourFrom = (from: number): number =>
    callTimes.filter((at) => at >= from && at < from + 60 * MINUTE).length;
  const mostAttemptsInAnHour = Math.max(0, ...callTimes.map(inHourFrom));
  return { faults, attempts, mostAttemptsInAnHour, time: fleet.outages.time, story: lines, broken };
}

/** As a probe or a proxied call does: it reports the token if the API rejects it. */
async function useToken(fleet: Fleet, process: Process): Promise<void> {
  if (!process.host.isRunning) return;
  const answer = await fleet.ask(process);
  if (answer.kind === 'token' && fleet.issuer.revoked.has(answer.token.value))
    await fleet.report(process, answer.token.value);
}

function chooseFleet(seed: number): Fleet {
  const random = new Random(-seed);
  const budget = random.pick([
    { burst: 10, refillMs: 120_000 },
    { burst: 4, refillMs: 60_000 },
    { burst: 2, refillMs: 120_000 },
  ]);
  const whenUnreachable = random.chance(0.75) ? ('mint-alone' as const) : ('wait' as const);
  const revokesOldToken = random.chance(0.15);
  const lifetimeMs = random.pick([2_100_000, 2_100_000, 600_000, 300_000]);
  const activationDelayMs = revokesOldToken ? 0 : random.pick([0, 0, 5000, 60_000]);
  const refreshAheadMs = lifetimeMs > 1_000_000 && random.chance(0.2) ? 900_000 : undefined;
  const settings = { budget, whenUnreachable, revokesOldToken, activationDelayMs, refreshAheadMs };
  const fleet = new Fleet(seed, settings, lifetimeMs);
  fleet.store.clockOffsetMs = random.between(-10 * MINUTE, 10 * MINUTE);
  // Only as many scopes as the budget can keep alive with attempts to spare.
  const moreSlots =
    lifetimeMs > 1_000_000 && budget.burst > 2 ? random.pick([[], ['b'], ['b', 'c']]) : [];
  for (let replicas = random.between(1, 5); replicas > 0; replicas -= 1) {
    const process = fleet.start();
    for (const slot of moreSlots.filter(() => random.chance(0.7)))
      fleet.addCredential(process, { slot });
  }
  return fleet;
}

/** With the faults over: no gap in service, one attempt for each token, and one token for all. */
async function holdToCalm(fleet: Fleet): Promise<void> {
  const { referee, issuer, settings } = fleet;
  const callsBefore = referee.calls;
  referee.expectsService = true;
  await fleet.run(CALM_MS);

  const intervalMs = issuer.lifetimeMs - documentedLeadMs(settings, issuer.lifetimeMs);
  const calls = referee.calls - callsBefore;
  const slots = new Set(fleet.processes.map(({ settings }) => settings.slot)).size;
  // One more is allowed for a new secret that had to wait for the budget.
  if (calls > slots * (Math.ceil(CALM_MS / intervalMs) + 1))
    throw new Error(`recovery: ${calls} attempts in the calm`);
  // The calm may have ended in the very moment of a refresh.
  if (new Set(fleet.tokens()).size > slots) await fleet.run(3000 + settings.activationDelayMs);
  if (new Set(fleet.tokens()).size > slots)
    throw new Error('recovery: the replicas serve different tokens');
  if (fleet.tokens().some((token = '') => issuer.revoked.has(token)))
    throw new Error('recovery: a replica still serves a revoked token');
}
