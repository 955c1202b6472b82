// When a fleet mints, case by case, on the virtual clock. The referee watches these runs too.
import { Fleet } from './fleet/fleet';
import { MINUTE, reloadAll, SECOND, story } from './fleet/scenario';

async function running(
  settings = {},
  { replicas = 3, lifetimeMs = undefined, fault = 'none' } = {},
) {
  const fleet = new Fleet(1, settings, lifetimeMs);
  fleet.issuer.fault = fault;
  for (let count = 0; count < replicas; count += 1) fleet.start();
  await fleet.run(fault === 'none' ? 2 * SECOND : 0);
  return fleet;
}
const gaps = ({ attempts }) =>
  attempts.slice(1).map(({ at }, index) => (at - attempts[index].at) / SECOND);
/** Waits carry up to a tenth of jitter, and a lone replica waits one more second after its failure. */
function expectWaits(fleet, expected) {
  expected.forEach((seconds, index) => {
    expect(gaps(fleet)[index]).toBeGreaterThanOrEqual(seconds + 1);
    expect(gaps(fleet)[index]).toBeLessThan(seconds * 1.1 + 1.6);
  });
}
async function answer(fleet, asking) {
  await fleet.run(11 * SECOND);
  return asking;
}

describe('a healthy fleet', () => {
  test('mints 45 times a day, and is never without a token', async () => {
    const fleet = await running();
    fleet.referee.expectsService = true;
    await fleet.run(24 * 60 * MINUTE - MINUTE);
    expect(fleet.referee.calls).toBe(45);
  });

  test('refreshes a token shorter than the lead at four fifths of its life', async () => {
    const fleet = await running({}, { lifetimeMs: 100 * SECOND });
    await fleet.run(10 * MINUTE);
    expect(gaps(fleet).map((gap) => Math.round(gap / 2) * 2)).toEqual(Array(7).fill(80));
  });

  test('refreshes before the token is spent, even with no lead', async () => {
    const fleet = await running({ refreshAheadMs: 0 });
    fleet.referee.expectsService = true;
    await fleet.run(40 * MINUTE);
    expect(story(fleet)).toEqual(['scheduled 1 success']);
  });

  test('does not loop on an issuer that repeats its token', async () => {
    const fleet = await running();
    fleet.issuer.repeatsToken = true;
    await fleet.run(40 * MINUTE);
    expect(fleet.referee.calls).toBe(4);
    expect(fleet.tokens()).toEqual(Array(3).fill('token-2'));
  });

  test('makes no attempt while paused, serves what it holds, and goes on when unpaused', async () => {
    const fleet = await running();
    reloadAll(fleet, { paused: true });
    await fleet.run(34 * MINUTE);
    expect(fleet.tokens()).toEqual(Array(3).fill('token-1'));
    await fleet.run(MINUTE);
    expect(await fleet.ask(fleet.processes[0])).toMatchObject({ reason: 'paused' });
    reloadAll(fleet, { paused: false });
    await fleet.run(SECOND);
    expect(fleet.tokens()).toEqual(Array(3).fill('token-2'));
  });
});

describe('a failing issuer', () => {
  const roomy = { budget: { burst: 100, refillMs: SECOND } };

  test.each([
    ['down', 'issuer_unavailable', [1, 2, 4, 8, 16, 32, 60, 60]],
    ['throttle', 'issuer_throttled', [60, 120, 240, 300, 375]],
    ['refuse', 'issuer_refused', [5, 20, 80, 300, 375]],
  ])('%s: callers hear %s, and attempts wait %j s', async (fault, reason, waits) => {
    const fleet = await running(roomy, { replicas: 1, fault });
    await fleet.run(20 * MINUTE);
    expectWaits(fleet, waits);
    expect(await answer(fleet, fleet.ask(fleet.processes[0]))).toMatchObject({ reason });
  });

  test.each([
    [7, 7],
    [99_999, 3600],
  ])('Retry-After %i is honoured for %i s', async (asked, waited) => {
    const fleet = await running(roomy, { replicas: 1, fault: 'throttle' });
    fleet.issuer.retryAfterMs = asked * SECOND;
    await fleet.run(waited * 1.2 * SECOND + 3 * SECOND);
    expectWaits(fleet, [waited]);
  });

  test.each([
    ['down', 39, 121],
    ['hang', 39, 121],
    ['throttle', 9, 1010],
    ['refuse', 9, 1010],
  ])(
    'an hour of %s costs five replicas at most %i attempts, and service resumes within %i s',
    async (fault, most, seconds) => {
      const fleet = await running({}, { replicas: 5, fault });
      await fleet.run(60 * MINUTE);
      expect(fleet.referee.calls).toBeLessThanOrEqual(most);
      fleet.issuer.fault = 'none';
      await fleet.run(seconds * SECOND);
      expect(fleet.tokens()).not.toContain(undefined);
    },
  );

  test('a Retry-After of 0 that keeps coming is stretched', async () => {
    const fleet = await running(roomy, { replicas: 1, fault: 'throttle' });
    fleet.issuer.retryAfterMs = 0;
    await fleet.run(MINUTE);
    expectWaits(fleet, [1, 2, 4, 8]);
  });

  test('a peer tries next, and hosts that are all ten minutes off pay for that once', async () => {
    const fleet = new Fleet(1);
    for (let count = 0; count < 5; count += 1) fleet.start({}, 10 * MINUTE);
    await fleet.run(70 * MINUTE);
    expect(fleet.attempts.map(({ outcome }) => outcome)).toEqual([
      'transient',
      'success',
      'success',
      'success',
    ]);
    expect(fleet.attempts[1].by).not.toBe(fleet.attempts[0].by);
  });

  test('a crash loop cannot outspend the budget', async () => {
    const fleet = await running({}, { replicas: 1, fault: 'hang' });
    for (let crashes = 0; crashes < 600; crashes += 1) {
      await fleet.run(2 * SECOND);
      fleet.crash(fleet.processes[0]);
      fleet.start();
    }
    expect(fleet.referee.calls).toBe(19);
  });

  test('waiting callers are bounded in number and in time', async () => {
    const fleet = await running({}, { replicas: 1, fault: 'hang' });
    let answered = 0;
    for (let callers = 0; callers < 2005; callers += 1)
      fleet.processes[0].keeper.obtain().then(() => (answered += 1));
    await fleet.run(9.9 * SECOND);
    expect(answered).toBe(5);
    await fleet.run(0.1 * SECOND);
    expect(answered).toBe(2005);
  });
});

describe('reports', () => {
  const reportEverywhere = (fleet, token) =>
    Promise.all(fleet.processes.map((process) => fleet.report(process, token)));
  const values = (answers) => answers.map(({ token }) => token.value);

  test('a storm causes one mint and all get the new token; a stale token causes none', async () => {
    const fleet = await running();
    await fleet.run(MINUTE);
    expect(values(await answer(fleet, reportEverywhere(fleet, 'token-1')))).toEqual(
      Array(3).fill('token-2'),
    );
    await fleet.run(5 * MINUTE);
    expect(values(await reportEverywhere(fleet, 'token-1'))).toEqual(Array(3).fill('token-2'));
    expect(story(fleet)).toEqual(['rejected 1 success']);
  });

  test("in a token's first 15 s is answered, and not remembered", async () => {
    const fleet = await running();
    await fleet.run(12 * SECOND);
    const { token, notReplaced } = await fleet.report(fleet.processes[0], 'token-1');
    expect([token.value, notReplaced.reason]).toEqual(['token-1', 'token_too_young']);
    expect(Math.round(notReplaced.retryAfterMs / SECOND)).toBe(16);
    await fleet.run(10 * MINUTE);
    expect(story(fleet)).toEqual([]);
  });

  test('counts sooner if replaceAfterSeconds is less than that', async () => {
    const fleet = await running({ replaceAfterMs: 5 * SECOND });
    await fleet.run(4 * SECOND);
    const { token } = await answer(fleet, fleet.report(fleet.processes[0], 'token-1'));
    expect(token.value).toBe('token-2');
  });

  test('of a young token is kept, says what it waits for, and is acted on then', async () => {
    const fleet = await running();
    await fleet.run(14 * SECOND);
    const [process] = fleet.processes;
    const { token, notReplaced } = await fleet.report(process, 'token-1');
    expect([token.value, notReplaced.reason]).toEqual(['token-1', 'token_too_young']);
    expect(Math.round(notReplaced.retryAfterMs / SECOND)).toBe(14);
    expect(process.keeper.status()).toMatchObject({
      isReported: true,
      waiting: { rule: 'minimum_age' },
    });
    await fleet.run(notReplaced.retryAfterMs + SECOND);
    expect(fleet.tokens()).toEqual(Array(3).fill('token-2'));
    expect(process.keeper.status()).toMatchObject({ isReported: false, waiting: undefined });
  });

  test('a replica that missed the announcement does not hand back an older token', async () => {
    const fleet = await running({ replaceAfterMs: SECOND });
    const [first, second] = fleet.processes;
    fleet.store.losesAnnouncements = true;
    fleet.report(first, 'token-1');
    await fleet.run(SECOND / 2);
    expect(fleet.tokens().slice(0, 2)).toEqual(['token-2', 'token-1']);
    expect((await answer(fleet, fleet.report(second, 'token-2'))).token.value).toBe('token-2');
  });

  test('an API that refuses every token costs at most 12 mints in any hour, and nobody else notices', async () => {
    const fleet = await running();
    fleet.referee.expectsService = true;
    for (let seconds = 0; seconds < 3 * 3600; seconds += 2) {
      reportEverywhere(fleet, fleet.tokens()[0]);
      await fleet.run(2 * SECOND);
    }
    const inHourFrom = (from) =>
      fleet.attempts.filter(({ at }) => at >= from.at && at < from.at + 60 * MINUTE).length;
    expect(Math.max(...fleet.attempts.map(inHourFrom))).toBe(10);
  });

  test('after the first, they leave one attempt for the refresh', async () => {
    const fleet = await running({ replaceAfterMs: 0 });
    for (let seconds = 0; seconds < 60; seconds += 1) {
      reportEverywhere(fleet, fleet.tokens()[0]);
      await fleet.run(SECOND);
    }
    expect(fleet.processes[0].keeper.status().budget.remaining).toBe(1);
  });
});

describe('rotation', () => {
  async function rollOut(fleet, secrets) {
    for (const process of fleet.processes) {
      fleet.reload(process, { secrets });
      await fleet.run(7 * SECOND);
    }
  }

  test('costs one mint though replicas reload apart, and so does rolling back', async () => {
    const fleet = await running();
    fleet.referee.expectsService = true;
    fleet.issuer.accepted.add('secret-1');
    await rollOut(fleet, ['secret-0', 'secret-1']);
    expect(story(fleet)).toEqual([]);
    await rollOut(fleet, ['secret-1']);
    expect(fleet.tokens()).toEqual(Array(3).fill('token-2'));
    await rollOut(fleet, ['secret-0']);
    await rollOut(fleet, ['secret-0']);
    expect(story(fleet)).toEqual(['rotation 1 success', 'rotation 1 success']);
    expect(fleet.tokens()).toEqual(Array(3).fill('token-3'));
  });

  test('a refused secret costs one attempt, and its fallback mints the next token', async () => {
    const fleet = await running();
    fleet.referee.expectsService = true;
    await rollOut(fleet, ['secret-9', 'secret-0']);
    await fleet.run(35 * MINUTE);
    expect(story(fleet)).toEqual([
      'rotation 1 refused',
      'scheduled 1 refused',
      'scheduled 2 success',
    ]);
    expect(fleet.processes[2].keeper.status().secrets.map(({ verdict }) => verdict)).toEqual([
      'refused',
      'accepted',
    ]);
  });

  test('a proof that waits for the budget says so, and for how long', async () => {
    const fleet = await running({ budget: { burst: 2, refillMs: 2 * MINUTE } });
    fleet.issuer.accepted.add('secret-1');
    reloadAll(fleet, { secrets: ['secret-1'] });
    const { reason, forMs } = fleet.processes[0].keeper.status().waiting;
    expect([reason, Math.round(forMs / SECOND)]).toEqual(['budget_exhausted', 118]);
    await fleet.run(forMs + SECOND);
    expect(story(fleet)).toEqual(['rotation 1 success']);
    expect(fleet.processes[0].keeper.status().waiting).toBeUndefined();
  });

  test('a corrected secret does not sit out the wait of the wrong one', async () => {
    const fleet = await running({ secrets: ['secret-9'] });
    await fleet.run(3 * MINUTE);
    reloadAll(fleet, { secrets: ['secret-0'] });
    await fleet.run(SECOND);
    expect(fleet.tokens()).toEqual(Array(3).fill('token-1'));
  });

  test.each([1, 2])(
    'with a slow budget of %i, a refused secret does not starve its fallback',
    async (burst) => {
      const fleet = await running({
        secrets: ['secret-8', 'secret-9', 'secret-0'],
        budget: { burst, refillMs: 10 * MINUTE },
      });
      await fleet.run(21 * MINUTE);
      expect(fleet.tokens()).toEqual(Array(3).fill('token-1'));
    },
  );

  test('the halves of a half-rotated fleet do not take turns', async () => {
    const fleet = await running();
    fleet.referee.expectsService = true;
    fleet.issuer.accepted.add('secret-1');
    fleet.reload(fleet.processes[0], { secrets: ['secret-1'] });
    await fleet.run(3 * 60 * MINUTE);
    expect(fleet.referee.calls).toBe(12);
  });

  test('a new scope drops the token, even one that was in flight', async () => {
    const fleet = await running({}, { replicas: 1 });
    await fleet.run(MINUTE);
    fleet.report(fleet.processes[0], 'token-1');
    while (fleet.referee.calls < 2) await fleet.run(1);
    reloadAll(fleet, { slot: 'other' });
    await fleet.run(SECOND);
    expect(fleet.tokens()).toEqual([undefined]);
    await fleet.run(SECOND);
    expect(fleet.tokens()).toEqual(['token-3']);
  });
});

test("an operator's request that ends in a bug does not mint later", async () => {
  const fleet = new Fleet(1, { budget: { burst: 1, refillMs: 2 * MINUTE } });
  const replica = fleet.start();
  await fleet.run(MINUTE);
  jest.spyOn(replica.keeper, 'awaitReplacement').mockRejectedValueOnce(new Error('a bug'));
  await expect(fleet.replace(replica)).rejects.toThrow('a bug');
  await fleet.run(10 * MINUTE);
  expect(fleet.attempts).toHaveLength(1);
});
