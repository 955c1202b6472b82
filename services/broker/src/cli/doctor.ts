import { setTimeout as sleep } from 'node:timers/promises';
import type { Keeper, Status, Store } from '@token-broker/keeper';
import { RedisStore } from '@token-broker/store';
import type { Settings } from '@token-broker/settings';
import { duration } from '../duration';
import { Failure } from '../failure';
import { EXPLANATIONS } from '../reasons';
import { Keepers } from '../keepers';
import { openStore } from '../open-store';
import { examineRedis, examineStore, NOTABLE_OFFSET_MS, type Finding } from './doctor-store';
import { loadOrFail, originOf, type ConfigOption } from './settings';

const FIRST_BACK_OFF_MS = 2500;

export async function doctor(options: ConfigOption): Promise<void> {
  const { settings, warnings } = loadOrFail(originOf(options), 1);
  const store = openStore(settings.store);
  const accounts = [...new Set(settings.credentials.map(({ account }) => account))];

  const access = await examineStore(store, accounts);
  const ofCredentials = access[0] === 'ok' ? await examineCredentials(store, settings) : [];
  const ofRedis =
    store instanceof RedisStore && 'redis' in settings.store
      ? await examineRedis(store, settings.store.redis, accounts[0] ?? '')
      : [];

  const ofSettings = warnings.map((text): Finding => ['warn', `settings: ${text}`]);
  const findings = [...ofSettings, access, ...ofRedis, ...ofCredentials];
  for (const [level, text] of findings) console.log(`${level.padEnd(4)}  ${text}`);
  const failures = findings.filter(([level]) => level === 'FAIL').length;
  if (failures > 0) throw new Failure(`${failures} of the checks failed`);
}

/** The doctor is one more replica: it mints when a starting one would, on the fleet's budget. */
async function examineCredentials(store: Store, settings: Settings): Promise<Finding[]> {
  const attempts: Finding[] = [];
  const keepers = new Keepers(store, (event, { name }) => {
    if (event.kind === 'attempt')
      attempts.push(['note', `${name}: this check made an attempt: ${event.outcome}`]);
  });
  keepers.apply({ ...settings, store: { ...settings.store, whenUnreachable: 'wait' } });
  await Promise.all([...keepers.byName.values()].map(settle));
  await keepers.stop();
  const findings = [...keepers.byName].flatMap(([name, keeper]) =>
    judge(keeper.status()).map(([level, text]): Finding => [level, `${name}: ${text}`]),
  );
  return [...findings, ...attempts];
}

/** A first attempt that only taught us the issuer's clock says nothing yet, so the next is awaited. */
async function settle(keeper: Keeper): Promise<void> {
  await keeper.settled();
  const { issuerLeadMs, waiting } = keeper.status();
  const forMs = waiting?.forMs ?? Infinity;
  if (issuerLeadMs === undefined || forMs > FIRST_BACK_OFF_MS) return;
  await sleep(forMs + 50);
  await keeper.settled();
}

function judge(status: Status): Finding[] {
  const { token, waiting, budget, mintIntervalMs, issuerLeadMs, attempts } = status;
  const why = [waiting && EXPLANATIONS[waiting.reason], attempts[0]?.detail]
    .filter(Boolean)
    .join('; last attempt: ');
  const findings: Finding[] = [];
  if (!token) findings.push(['FAIL', `no live token: ${why}`]);
  else
    findings.push([
      waiting ? 'warn' : 'ok',
      `the token has ${duration(token.expiresInMs / 1000)} left${waiting ? `, but ${why}` : ''}`,
    ]);

  status.secrets.forEach(({ verdict, detail }, index) => {
    const secret = `secret ${index + 1}`;
    if (verdict === 'refused')
      findings.push(['FAIL', `${secret} was refused (${detail}); correct or remove it`]);
    else if (verdict === 'accepted') findings.push(['ok', `${secret} was accepted`]);
    else findings.push([index === 0 ? 'warn' : 'ok', `${secret} has no verdict yet`]);
  });

  if (mintIntervalMs !== undefined && budget.refillMs > mintIntervalMs) {
    const needed = `a token is needed every ${duration(mintIntervalMs / 1000)}`;
    findings.push([
      'FAIL',
      `the budget is too small: ${needed}; lower budget.refillSeconds to well below that`,
    ]);
  } else {
    findings.push([
      budget.remaining > budget.burst / 2 ? 'ok' : 'warn',
      `${budget.remaining} of ${budget.burst} attempts are left`,
    ]);
  }
  if (issuerLeadMs !== undefined && Math.abs(issuerLeadMs) > NOTABLE_OFFSET_MS) {
    const offset = duration(Math.abs(issuerLeadMs) / 1000);
    findings.push([
      'warn',
      `the issuer's clock is ${offset} off the store's, which assertions correct for; run NTP`,
    ]);
  }
  return findings;
}
