// The rate of calls that the status expects, against the calls that the issuer gets.
import { Fleet } from './fleet/fleet';
import { HOUR, MINUTE } from './fleet/scenario';

test.each([
  [false, 11],
  [true, 30],
])('with repeatsToken %s, it expects the %i calls of ten hours', async (repeatsToken, calls) => {
  const fleet = new Fleet(1);
  Object.assign(fleet.issuer, { repeatsToken, lifetimeMs: HOUR });
  fleet.start();
  await fleet.run(90 * MINUTE);
  // A replica that has seen no repeat itself must know too.
  const { keeper } = fleet.start();
  const before = fleet.attempts.length;
  await fleet.run(MINUTE);
  const { mintIntervalMs, accountMintIntervalMs } = keeper.status();
  await fleet.run(10 * HOUR);

  expect(accountMintIntervalMs).toBe(mintIntervalMs);
  expect([Math.round((10 * HOUR) / mintIntervalMs), fleet.attempts.length - before]).toEqual([
    calls,
    calls,
  ]);
});

test('refreshes of short tokens are not taken for repeats when a long token follows', async () => {
  const fleet = new Fleet(1, {}, MINUTE);
  const { keeper } = fleet.start();
  await fleet.run(2 * MINUTE);
  fleet.issuer.lifetimeMs = 35 * MINUTE;
  await fleet.run(MINUTE);
  expect(keeper.status().mintIntervalMs).toBe(32 * MINUTE);
});

test('repeats of a token that an operator then replaced do not count for later tokens', async () => {
  const fleet = new Fleet(1);
  Object.assign(fleet.issuer, { repeatsToken: true, lifetimeMs: HOUR });
  const replica = fleet.start();
  await fleet.run(58 * MINUTE);
  fleet.issuer.repeatsToken = false;
  void fleet.replace(replica);
  await fleet.run(HOUR);
  expect(fleet.attempts.map(({ trigger }) => trigger)).toEqual([
    'missing',
    'scheduled',
    'rejected',
    'scheduled',
  ]);
  expect(replica.keeper.status().mintIntervalMs).toBe(57 * MINUTE);
});
