import { setTimeout as sleep } from 'node:timers/promises';
import type { Keeper, Status, Store } from '@token-broker/keeper';
import { RedisStore } from '@token-broker/store';
import type { Settings } from '@token-broker/settings';
import { duration } from '../duration';
import { Failure } from '../failure';
import { EXPLANATIONS } from '../reasons';
import { Keepers } from '../keepers';
import { openStore } from '../open-store';
import { loadOrFail, originOf, type ConfigOption } from './settings';

type Finding = [level: 'ok' | 'note' | 'warn' | 'FAIL', text: string];

const NOTABLE_OFFSET_MS = 5000;
const FIRST_BACK_OFF_MS = 2500;

export async function doctor(options: ConfigOption): Promise<void> {
  const { settings } = loadOrFail(originOf(options), 1);
  const store = openStore(settings.store);
  const findings = await examineStore(store, settings.credentials[0]?.account ?? '');
  const failures = (): number => findings.filter(([level]) => level === 'FAIL').length;
  if (failures() === 0) findings.push(...(await examineCredentials(store, settings)));

  for (const [level, text] of findings) console.log(`${level.padEnd(4)}  ${text}`);
  if (failures() > 0) throw new Failure(`${failures()} of the checks failed`);
}

async function examineStore(store: Store, account: string): Promise<Finding[]> {
  const snapshot = await store.read(account);
  if (snapshot.kind === 'error') {
    return [
      ['FAIL', `store: unreachable (${snapshot.cause}); check its address, login and TLS settings`],
    ];
  }
  const offsetMs = Date.now() - snapshot.time;
  const lease = await store.lease('doctor', 1000);
  if (lease.kind === 'won') await lease.release();
  const unwritable = snapshot.unwritable ?? (lease.kind === 'error' ? lease.cause : undefined);
  const findings: Finding[] = [
    unwritable === undefined
      ? ['ok', 'store: reachable and writable']
      : [
          'FAIL',
          `store: not writable (${unwritable}); check its free space, its role and our permissions`,
        ],
  ];
  if (!(store instanceof RedisStore)) return findings;

  const policy = await store.evictionPolicy();
  const offset = `clock: ${(Math.abs(offsetMs) / 1000).toFixed(1)} s ${offsetMs > 0 ? 'ahead of' : 'behind'} Redis's`;
  return [
    ...findings,
    policy?.startsWith('allkeys')
      ? [
          'warn',
          `eviction: ${policy} can drop the record, and the budget with it; set maxmemory-policy noeviction`,
        ]
      : ['ok', `eviction: ${policy ?? 'Redis does not tell its policy'}`],
    Math.abs(offsetMs) > NOTABLE_OFFSET_MS
      ? ['warn', `${offset}; run NTP on both hosts`]
      : ['ok', offset],
  ];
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
