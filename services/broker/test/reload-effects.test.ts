import http from 'node:http';
import { text } from 'node:stream/consumers';
import { stringify } from 'yaml';
import {
  agreedToken,
  credentialFor,
  listen,
  runCli,
  startBroker,
  startIssuer,
} from '@token-broker/testkit';
import { mount, reloadable } from './reloadable';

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

test('a secret in params or headers is rotated by changing its file', async () => {
  const sent = [];
  const issuer = http.createServer(async (request, response) => {
    const form = new URLSearchParams(await text(request));
    sent.push([request.headers['x-api-key'], form.get('client_secret')]);
    response.end(JSON.stringify({ access_token: `token-${sent.length}`, expires_in: 2100 }));
  });
  const config = stringify({
    credentials: {
      default: {
        tokenUrl: `http://127.0.0.1:${await listen(issuer)}/token`,
        clientId: 'a',
        secrets: ['s'],
        headers: { 'x-api-key': { file: 'gateway' } },
        params: { client_secret: { file: 'second' } },
      },
    },
  });
  const { cwd, swap } = mount({ 'broker.yaml': config, gateway: 'hush1\n', second: 'hush2\n' });
  const broker = await startBroker({ cwd, env: { BROKER_CONFIG: 'broker.yaml' } });
  const token = await broker.token();
  swap({ 'broker.yaml': config, gateway: 'hush3', second: 'hush4' });
  await agreedToken([broker], token);
  expect(sent).toEqual([
    ['hush1', 'hush2'],
    ['hush3', 'hush4'],
  ]);
  expect(broker.output() + (await broker.request('/status')).text).not.toContain('hush');
});
