import { credentialFor, runCli, startIssuer } from '@token-broker/testkit';
import { reloadable } from './reloadable';

const ADMIN = 'admin-key-0123456789abcdef';

test('refreshAheadSeconds sets the refresh, at the start and by a reload', async () => {
  const issuer = await startIssuer();
  const refreshing = (refreshAheadSeconds) => ({
    credentials: { default: credentialFor(issuer, { refreshAheadSeconds }) },
  });
  const { broker, reload } = await reloadable(refreshing(400));
  const aheadSeconds = async () => {
    const [{ token }] = (await broker.request('/status')).body.credentials;
    return token.expires_in - token.refresh_in;
  };
  await broker.token();
  expect(await aheadSeconds()).toBeCloseTo(400, -1);
  await reload(refreshing(100));
  expect(await aheadSeconds()).toBeCloseTo(100, -1);
});

test('a reload that changes what a plain GET /token gets warns, and names the caller', async () => {
  const issuer = await startIssuer({ clients: { a: ['s'], b: ['s'] } });
  const [jobs, other] = ['a', 'b'].map((clientId) =>
    credentialFor(issuer, { clientId, secrets: ['s'] }),
  );
  const callers = { intake: { keys: [ADMIN], admin: true } };
  const { broker, reload } = await reloadable({ credentials: { jobs }, callers }, { key: ADMIN });
  await reload({ credentials: { jobs, default: other }, callers });
  await broker.printed(/"level":"warn".*caller intake.*of jobs, and now gets that of default/);
  expect(await broker.token()).toBe(await broker.token('default'));
  const env = { BROKER_URL: broker.url, BROKER_CALLER_KEY: ADMIN };
  expect((await runCli(['status'], { env })).stdout).toMatch(
    /settings: loaded\n +the caller intake/,
  );
});
