// What a release stored must open in every later one. Never change the fixtures or the names here:
// a new format gets a new fixture and a migration.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startBroker, startRedis, tempFolder } from '@token-broker/testkit';

const RECORDS = join(__dirname, 'records');
const ACCOUNT = '40b4107af57555c3375e181924b0fe18';
const recordOf = (name) => readFileSync(join(RECORDS, `${name}.json`), 'utf8');
const credentials = {
  default: {
    tokenUrl: 'http://127.0.0.1:1/oauth/token',
    clientId: 'abc12345',
    scope: 'jobs',
    secrets: ['mistyped', 'right'],
  },
};

const stores = {
  redis: async (record) => {
    const redis = await startRedis();
    await redis.command('SET', `token-broker:v1:{${ACCOUNT}}:record`, record);
    return { redis: { url: redis.url } };
  },
  folder: async (record) => {
    const directory = tempFolder();
    mkdirSync(join(directory, 'v1', ACCOUNT), { recursive: true });
    writeFileSync(join(directory, 'v1', ACCOUNT, 'record.7.json'), record);
    return { directory };
  },
};

test.each(Object.keys(stores))('a v1 record in the %s store opens whole', async (store) => {
  const broker = await startBroker({
    config: { credentials, store: await stores[store](recordOf('v1')) },
  });
  expect(await broker.token()).toBe('token-stored-as-v1');
  expect((await broker.request('/status')).body.credentials[0]).toMatchObject({
    total_attempts: 42,
    secrets: [{ verdict: 'refused', detail: 'HTTP 401: invalid_client' }, { verdict: 'accepted' }],
    attempts: [
      { outcome: 'success', position: 2, alone: true, duration_ms: 90 },
      { outcome: 'refused', position: 1, alone: false, duration_ms: 80 },
    ],
  });
});

// Each release wrote its file itself, with its clock set to the year 2100, so that the tokens stay live.
describe.each([
  ['ada234f', ['jobs'], {}],
  ['10aeb2b', ['jobs', 'resumes'], {}],
  ['f250001', ['jobs', 'resumes'], { region: 'eu' }],
  ['af731dd', ['jobs', 'resumes'], { region: 'eu' }],
])('a record that %s wrote', (commit, scopes, fields) => {
  test.each(Object.keys(stores))('opens whole in the %s store, with no attempt', async (store) => {
    const login = {
      ...credentials.default,
      auth: 'client_secret_post',
      reply: { share: ['region'] },
    };
    const config = {
      credentials: Object.fromEntries(scopes.map((scope) => [scope, { ...login, scope }])),
      store: await stores[store](recordOf(commit)),
    };
    const broker = await startBroker({ config });
    for (const scope of scopes) {
      const { body } = await broker.request(`/token?credential=${scope}`);
      expect(body).toMatchObject({ access_token: `token-for-${scope}`, ...fields });
    }
    expect((await broker.request('/status')).body.credentials).toMatchObject(
      scopes.map(() => ({
        total_attempts: 2 * scopes.length,
        waiting: null,
        secrets: [{ verdict: 'refused' }, { verdict: 'accepted' }],
      })),
    );
  });
});
