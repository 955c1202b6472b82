// Each released commit beside today's code: an upgrade, a rollback and a mixed fleet cause no mint.
import { hash } from 'node:crypto';
import {
  agreedToken,
  credentialFor,
  releasedBroker,
  RELEASES,
  runCli,
  startBroker,
  startIssuer,
  startRedis,
  tempFolder,
  until,
} from '@token-broker/testkit';
import { granted, startScriptedIssuer } from './scripted-issuer';

const stores = {
  redis: async () => ({ redis: { url: (await startRedis()).url } }),
  folder: async () => ({ directory: tempFolder() }),
};
const budgetOf = async (broker) => (await broker.request('/status')).body.credentials[0].budget;

/** Starts a broker, takes its reply to GET /token, and stops it. */
async function visit(config, command) {
  const broker = await startBroker({ config, command });
  const { body } = await broker.request('/token');
  await broker.stop();
  return body;
}

describe.each(RELEASES)('with the release %s', (commit) => {
  let command;
  beforeAll(async () => void (command = await releasedBroker(commit)));

  test("today's status command reads it, and --check notices a refused secret", async () => {
    const issuer = await startIssuer();
    const check = async (settings) => {
      const credentials = { default: credentialFor(issuer, settings) };
      const broker = await startBroker({ config: { credentials }, command });
      await broker.request('/token');
      return runCli(['status', '--check'], { env: { BROKER_URL: broker.url } });
    };
    expect(await check({})).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^CREDENTIAL .*\ndefault +ok /),
    });
    expect(await check({ secrets: ['wrong'] })).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/secret 1 of default: refused \(.*invalid_client.* s ago/),
      stderr: expect.stringContaining('default: no_token'),
    });
  });

  describe.each(Object.keys(stores))('on the %s store', (store) => {
    test.each([
      ['an upgrade', true],
      ['a rollback', false],
    ])('%s shares the token, the next mint and the budget', async (_name, oldFirst) => {
      const issuer = await startIssuer();
      const budget = { refillSeconds: 600 };
      const credentials = { default: credentialFor(issuer, { replaceAfterSeconds: 0, budget }) };
      const config = { credentials, store: await stores[store]() };
      const first = await startBroker({ config, command: oldFirst ? command : undefined });
      const token = await first.token();
      const second = await startBroker({ config, command: oldFirst ? undefined : command });
      expect(await second.token()).toBe(token);

      const body = JSON.stringify({ rejected_sha256: hash('sha256', token) });
      await second.request('/token/refresh', { method: 'POST', body });
      await agreedToken([first, second], token);
      expect([await budgetOf(first), await budgetOf(second)]).toMatchObject([
        { remaining: 8 },
        { remaining: 8 },
      ]);
      await Promise.all([first.stop(), second.stop()]);
      expect(issuer.stats().attempts).toBe(2);
    });
  });

  test("it follows an operator's replace, and ignores the throttle of an API that it lacks", async () => {
    const [redis, issuer] = [await startRedis(), await startIssuer()];
    const api = await startScriptedIssuer(() => [429, {}, { 'Retry-After': '100' }]);
    const credentials = { default: credentialFor(issuer) };
    const apis = { a: { url: api.url, shareThrottling: true } };
    const env = { REDIS_URL: redis.url };
    const released = await startBroker({ config: { credentials }, env, command });
    const today = await startBroker({ config: { credentials, apis }, env });
    const token = await agreedToken([released, today]);
    await until(
      async () => (await redis.command('PUBSUB', 'NUMSUB', 'token-broker:v1:changed'))[1] === 2,
    );

    await today.request('/proxy/a/x');
    expect((await today.request('/proxy/a/x')).body.error).toBe('api_throttled');
    expect((await today.request('/-/replace', { method: 'POST' })).status).toBe(200);
    await agreedToken([released, today], token);
    expect(issuer.stats().attempts).toBe(2);
    // Only one replica has the API, so a release that compares settings is right to say so.
    const warnings = released.output().match(/.*"level":"(warn|error)".*/g) ?? [];
    expect(warnings.filter((line) => !/settings differ .* in apis\.a\b/.test(line))).toEqual([]);
  });

  test("it keeps another scope's token and its shared fields through a mint of its own", async () => {
    const issuer = await startScriptedIssuer(() => granted({ region: 'eu' }));
    const store = { directory: tempFolder() };
    const configFor = (scope, more) => ({
      store,
      credentials: { default: issuer.credential({ scope, ...more }) },
    });
    const sharing = configFor('read', { reply: { share: ['region'] } });
    const { access_token: read } = await visit(sharing);
    expect((await visit(configFor('read'), command)).access_token).toBe(read);
    const { access_token: write } = await visit(configFor('write'), command);

    expect(await visit(sharing)).toMatchObject({ access_token: read, region: 'eu' });
    expect((await visit(configFor('write'))).access_token).toBe(write);
    expect([read === write, issuer.seen.length]).toEqual([false, 2]);
  });
});
