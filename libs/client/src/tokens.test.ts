// The policy, on a fake clock, with brokers that answer when the test says so.
import { BrokerError, InconclusiveError } from './error';
import { Tokens } from './tokens';

let asks;
let tokens;
beforeEach(() => {
  jest.useFakeTimers();
  asks = [];
  const ask = (rejected) => new Promise((resolve) => asks.push({ rejected, resolve }));
  tokens = new Tokens({ ask, abort: () => {} });
});
afterEach(() => {
  jest.useRealTimers();
  jest.restoreAllMocks();
});

const pass = (seconds) => jest.advanceTimersByTimeAsync(seconds * 1000);
const stepWallClock = (seconds) => jest.setSystemTime(Date.now() + seconds * 1000);
const down = (retryAfterSeconds = 1) => new BrokerError('unreachable', '', { retryAfterSeconds });
const reply = (token, expiresIn = 2100, refreshIn = 60) => ({
  token,
  expiresInMs: expiresIn * 1000,
  refreshInMs: refreshIn * 1000,
});
function answer(value, index = -1) {
  asks.at(index).resolve(value);
  return pass(0);
}
async function hold(...fields) {
  const token = tokens.get();
  await answer(reply(...fields));
  return token;
}
/** What `get` gives without any answer from a broker. */
const fromMemory = () => Promise.race([tokens.get(), pass(0).then(() => 'nothing')]);

test('many waiting calls make one request, and later ones none', async () => {
  const calls = Array.from({ length: 50 }, () => tokens.get());
  await answer(reply('a'));
  expect(new Set(await Promise.all(calls))).toEqual(new Set(['a']));
  expect(await fromMemory()).toBe('a');
  expect(asks).toHaveLength(1);
});

test.each([
  [0, 60],
  [1, 72],
])('with a jitter of %d it renews after %d s, and no call waits', async (random, seconds) => {
  jest.spyOn(Math, 'random').mockReturnValue(random);
  await hold('a');
  await pass(seconds - 0.1);
  expect(asks).toHaveLength(1);
  await pass(0.2);
  expect(asks).toHaveLength(2);
  expect(await fromMemory()).toBe('a');
  await answer(reply('b'));
  expect(await fromMemory()).toBe('b');
});

test('a short-lived token is renewed while it is still usable', async () => {
  await hold('a', 11, 10);
  await pass(4);
  expect(asks).toHaveLength(2);
  expect(await fromMemory()).toBe('a');
});

test.each([
  [100, 90],
  [12, 6],
])('a token with %d s left is handed out for %d s', async (expiresIn, usable) => {
  await hold('a', expiresIn);
  await pass(usable - 0.1);
  expect(await fromMemory()).toBe('a');
  await pass(0.1);
  expect(await fromMemory()).toBe('nothing');
});

test('a host that slept past the expiry does not hand the token out', async () => {
  await hold('a');
  stepWallClock(2095);
  expect(await fromMemory()).toBe('nothing');
});

test('a wall clock that is set back does not lengthen its life', async () => {
  await hold('a', 100);
  stepWallClock(-3600);
  await pass(90);
  expect(await fromMemory()).toBe('nothing');
});

test('a reply that the host slept on is asked for again, once', async () => {
  const call = tokens.get().catch((error) => error.code);
  for (const token of ['a', 'b']) {
    stepWallClock(3000);
    await answer(reply(token));
  }
  expect(await call).toBe('bad_reply');
  expect(asks).toHaveLength(2);
});

test('a short-lived token that the broker took long over still arrives', async () => {
  const call = tokens.get();
  await pass(9);
  await answer(reply('a', 5));
  await answer(reply('a', 5));
  expect(await call).toBe('a');
});

test('while the brokers are down it keeps its token, and backs off', async () => {
  jest.spyOn(Math, 'random').mockReturnValue(0);
  await hold('a');
  await pass(60);
  for (const [retryAfter, wait] of [1, 2, 4, 8, 16, 30, 30].map((s) => [1, s]).concat([[45, 45]])) {
    await answer(down(retryAfter));
    const before = asks.length;
    await pass(wait - 0.1);
    expect(await fromMemory()).toBe('a');
    expect(asks).toHaveLength(before);
    await pass(0.1);
    expect(asks).toHaveLength(before + 1);
  }
});

test('with no token to keep fresh it asks only when it is called', async () => {
  const call = tokens.get().catch((error) => error.code);
  await answer(down());
  expect(await call).toBe('unreachable');
  await pass(600);
  expect(asks).toHaveLength(1);
});

test('one report serves every rejection of a token, also a late one', async () => {
  await hold('a');
  const calls = Array.from({ length: 50 }, () => tokens.replace('a'));
  await answer(reply('b'));
  expect(new Set(await Promise.all(calls))).toEqual(new Set(['b']));
  await pass(5);
  expect(await tokens.replace('a')).toBe('b');
  expect(asks.map(({ rejected }) => rejected)).toEqual([undefined, 'a']);
});

test.each([
  ['is kept', reply('a')],
  ['cannot be reported', down()],
])('a token that %s is still used, and reported again after a second', async (_name, outcome) => {
  await hold('a');
  const call = tokens.replace('a');
  await answer(outcome);
  expect(await call).toBeUndefined();
  await pass(0.9);
  expect(await tokens.replace('a')).toBeUndefined();
  expect(await fromMemory()).toBe('a');
  expect(asks).toHaveLength(2);
  await pass(0.1);
  void tokens.replace('a');
  expect(asks).toHaveLength(3);
});

test('a slow renewal does not undo replacements', async () => {
  await hold('a');
  await pass(72);
  for (const [rejected, successor] of ['ab', 'bc']) {
    void tokens.replace(rejected);
    await answer(reply(successor));
  }
  await answer(reply('a'), 1);
  expect(await fromMemory()).toBe('c');
});

test('a replica that lags does not bring the replaced token back', async () => {
  await hold('a');
  void tokens.replace('a');
  await answer(reply('b'));
  await pass(72);
  await answer(reply('a'));
  expect(asks).toHaveLength(3);
  expect(await fromMemory()).toBe('b');
});

test('it follows a broker that goes back to an earlier token, at the next renewal', async () => {
  await hold('a');
  for (const token of 'baba') {
    await pass(72);
    await answer(reply(token));
    expect(await fromMemory()).toBe(token);
  }
});

test('it follows a broker that insists on the token that a report replaced', async () => {
  await hold('a');
  void tokens.replace('a');
  await answer(reply('b'));
  await pass(72);
  await answer(reply('a'));
  await pass(6);
  await answer(reply('a'));
  expect(await fromMemory()).toBe('a');
});

test('a call gets a request of its own, however many before it were inconclusive', async () => {
  const paused = new InconclusiveError('unreachable', '');
  const abandoned = tokens.get().catch((error) => error.code);
  await answer(paused);
  const call = tokens.get();
  await answer(paused);
  await answer(reply('a'));
  expect([await abandoned, await call]).toEqual(['unreachable', 'a']);
});

test('a report that was inconclusive is sent again', async () => {
  await hold('a');
  const call = tokens.replace('a');
  await answer(new InconclusiveError('unreachable', ''));
  await answer(reply('b'));
  expect(await call).toBe('b');
  expect(asks.map(({ rejected }) => rejected)).toEqual([undefined, 'a', 'a']);
});

test('an abort ends one wait and not the others', async () => {
  const controller = new AbortController();
  const [aborted, patient] = [tokens.get(controller.signal), tokens.get()];
  controller.abort('enough');
  await expect(aborted).rejects.toBe('enough');
  await answer(reply('a'));
  expect(await patient).toBe('a');
});

test('after close, a late reply is dropped and no timer is left', async () => {
  await hold('a');
  await pass(72);
  tokens.close();
  await answer(reply('b'));
  await expect(tokens.get()).rejects.toMatchObject({ code: 'closed' });
  expect(await tokens.replace('a')).toBeUndefined();
  expect(jest.getTimerCount()).toBe(0);
  expect(asks).toHaveLength(2);
});
