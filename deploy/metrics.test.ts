import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import {
  credentialFor,
  startBroker,
  startIssuer,
  listen,
  until,
  type Broker,
} from '@token-broker/testkit';

const KEY = 'a-key-for-the-metrics-tests';

async function startPausable(paused: boolean): Promise<Broker> {
  const credentials = { default: credentialFor(await startIssuer(), { paused }) };
  return startBroker({ config: { credentials, callers: { app: { keys: [KEY] } } }, key: KEY });
}

const scrape = async (broker: Broker): Promise<string> => (await broker.request('/metrics')).text;
const seriesOf = async (broker: Broker): Promise<string[]> =>
  (await scrape(broker)).match(/^token_broker_\S+/gm) ?? [];

test('promtool accepts the metrics, and the reference lists exactly these', async () => {
  const broker = await startPausable(false);
  await broker.token();
  const input = await scrape(broker);

  const lint = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
  expect(lint).toMatchObject({ status: 0, stderr: '' });

  const reference = readFileSync('docs/monitoring.md', 'utf8').split('## Metrics')[1];
  expect(reference.match(/(?<=^\| `)\w+/gm)?.sort()).toEqual(
    input.match(/(?<=^# TYPE token_broker_)\w+/gm)?.sort(),
  );
});

test('known series exist at zero before anything has happened', async () => {
  const broker = await startPausable(true);
  const known: [string, Record<string, string | number>][] = [
    ['mint_alone_attempts_total', {}],
    ['mint_duration_seconds_count', {}],
    ['token_expiry_timestamp_seconds', {}],
    ['secret_refused', { position: 1 }],
    ['secret_failing', { position: 1 }],
    ['requests_total', { caller: 'app', code: 200 }],
    ['requests_total', { caller: 'app', code: 503 }],
  ];
  for (const trigger of ['missing', 'scheduled', 'rotation', 'rejected']) {
    for (const outcome of ['success', 'transient', 'throttled', 'refused'])
      known.push(['mint_attempts_total', { trigger, outcome }]);
  }
  for (const outcome of ['won', 'held', 'error']) known.push(['lease_attempts_total', { outcome }]);
  for (const outcome of ['replaced', 'kept', 'stale'])
    known.push(['reports_total', { caller: 'app', outcome }]);

  for (const [name, labels] of known)
    expect([name, await broker.metric(name, { credential: 'default', ...labels })]).toEqual([
      name,
      0,
    ]);
});

test('a secret whose failure is no refusal shows as failing, and a small budget as a warning', async () => {
  const issuer = createServer(async (request, response) => {
    const isRight = new URLSearchParams(await text(request)).get('client_secret') === 'right';
    const reply = isRight ? { access_token: 'a', expires_in: 60 } : { errors: [{ message: 'no' }] };
    response.end(JSON.stringify(reply));
  });
  const tokenUrl = `http://127.0.0.1:${await listen(issuer)}/token`;
  const credential = {
    tokenUrl,
    clientId: 'a',
    auth: 'client_secret_post',
    secrets: ['typo', 'right'],
  };
  const broker = await startBroker({ config: { credentials: { default: credential } } });
  await until(() => broker.metric('secret_failing', { position: 1 }));
  expect(await broker.metric('secret_failing', { position: 2 })).toBe(0);
  expect(await broker.metric('secret_refused')).toBe(0);
  expect(await broker.metric('credential_warnings')).toBe(1);
});

test('text from requests makes no series', async () => {
  const broker = await startPausable(false);
  await broker.token();
  const sendTypos = async (round: number): Promise<void> => {
    const typo = `typo-${round}`;
    await broker.request(`/${typo}`);
    await broker.request(`/token?credential=${typo}`);
    await broker.request('/token', { headers: { Authorization: `Bearer ${typo}` } });
    await broker.request('/oauth/token', {
      method: 'POST',
      headers: { Authorization: `Basic ${btoa(`${typo}:${typo}`)}` },
      body: new URLSearchParams({ grant_type: 'client_credentials' }),
    });
  };
  await sendTypos(0);
  const before = await seriesOf(broker);
  for (let round = 1; round <= 20; round += 1) await sendTypos(round);

  expect(await seriesOf(broker)).toEqual(before);
  expect(before.join()).not.toContain('typo');
  expect(await broker.metric('requests_total', { caller: '-', code: 401 })).toBe(42);
});
