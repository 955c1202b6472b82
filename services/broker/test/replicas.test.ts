import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SANDBOX_DEFAULTS } from '@token-broker/sandbox';
import {
  agreedToken,
  credentialFor,
  runCli,
  startBroker,
  startCluster,
  startIssuer,
  startRedis,
  startSentinelGroup,
  startTraffic,
  tempFolder,
  until,
} from '@token-broker/testkit';
import { DOCUMENTED_ACL } from './documented-acl';
import { LIST } from './faulty-brokers';

const ADMIN = 'the-key-of-the-admin';
const [OLD_KEY, NEW_KEY] = ['the-old-key-of-intake', 'the-new-key-of-intake'];
const [OLD, NEW] = [SANDBOX_DEFAULTS.secret, 'the-new-secret'];

const status = async (broker) => (await broker.request('/status')).body;
const cli = ({ url }, args, files) =>
  runCli(args, { cwd: tempFolder(files), env: { BROKER_URL: url, BROKER_CALLER_KEY: ADMIN } });
const canRevoke = (broker, content) => cli(broker, ['can-revoke', 'old'], { old: content });

/** Each replica has files of its own, so an edit can miss one. */
async function startReplicas(names, store) {
  const issuer = await startIssuer({ clients: { [SANDBOX_DEFAULTS.clientId]: [OLD, NEW] } });
  const configOf = ({ secrets = [OLD], keys = [OLD_KEY], ...rest } = {}) =>
    JSON.stringify({
      store,
      accessLog: true,
      credentials: { default: credentialFor(issuer, { secrets }) },
      callers: { admin: { keys: [ADMIN], admin: true }, intake: { keys } },
      ...rest,
    });
  const start = async (name) => {
    const cwd = tempFolder({ 'b.yaml': configOf() });
    const env = { BROKER_CONFIG: 'b.yaml', BROKER_REPLICA_NAME: name };
    const broker = await startBroker({ cwd, env, key: ADMIN });
    const edit = async (changes) => {
      writeFileSync(join(cwd, 'b.yaml'), configOf(changes));
      await broker.request('/-/reload', { method: 'POST' });
    };
    return { ...broker, edit };
  };
  const fleet = await Promise.all(names.map(start));
  await agreedToken(fleet);
  await until(async () => (await status(fleet[0])).replicas.length === names.length);
  return { issuer, fleet };
}

async function startRedisUser() {
  const redis = await startRedis();
  await redis.command('ACL', 'SETUSER', 'broker', 'on', '>pw', ...DOCUMENTED_ACL);
  return { redis, store: { redis: { url: redis.url, username: 'broker', password: 'pw' } } };
}

/** Stands in for the 45 s that a new list waits for its replicas. */
const ageList = (redis) =>
  redis.command(
    'EVAL',
    `local text = string.gsub(redis.call('GET', KEYS[1]), '"incompleteUntil":%d+', '"incompleteUntil":0')
     redis.call('SET', KEYS[1], text)`,
    1,
    LIST,
  );

test('a rotation that misses one replica is stopped by can-revoke, which names it', async () => {
  const { redis, store } = await startRedisUser();
  const { issuer, fleet } = await startReplicas(['east', 'north', 'west'], store);
  const [east, north, west] = fleet;
  await ageList(redis);
  for (const secrets of [[NEW, OLD], [NEW]]) {
    for (const replica of [east, north]) await replica.edit({ secrets });
    await until(async () => (await status(east)).credentials[0].secrets[0].verdict === 'accepted');
  }

  await until(async () => (await status(east)).replicas[1].differs.length === 0);
  expect(await canRevoke(east, `\uFEFF${OLD}\r\n`)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(
      /^no:\n {2}west still lists it, in credentials.default.secrets\nChecked: east, north, west\n/,
    ),
  });
  expect(await status(east)).toMatchObject({
    replica: 'east',
    replicas: [{}, {}, { name: 'west', differs: ['credentials.default.secrets'] }],
    problems: [
      { code: 'replicas_differ', summary: expect.stringMatching(/no secret of default with west/) },
      { code: 'replicas_differ', subject: 'settings' },
    ],
  });
  expect(await east.metric('problem', { code: 'replicas_differ', subject: 'settings' })).toBe(1);
  const differs = 'differs in credentials.default.secrets';
  expect((await cli(east, ['status'])).stdout).toContain(`replica west: ${differs}`);
  const page = await east.request('/status', { headers: { Accept: 'text/html' } });
  expect(page.text).toMatch(new RegExp(`>west<.*${differs}`));
  expect(await cli(east, ['replace'])).toMatchObject({
    code: 1,
    stdout: 'replaced the token of default\n',
    stderr: expect.stringMatching(/will not get the new token.*\n {2}west has none of the .*\n$/),
  });

  const mints = issuer.stats().attempts;
  await west.edit({ secrets: [NEW] });
  await until(async () => (await canRevoke(east, `${OLD}\n`)).code === 0);
  expect((await status(east)).problems).toEqual([]);
  expect(issuer.stats().attempts).toBe(mints);
  for (const [content, why] of [
    [NEW, 'east still lists it'],
    ['not a secret of ours', 'the right file'],
    ['\n', 'is empty'],
  ]) {
    const { code, stdout, stderr } = await canRevoke(east, content);
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining(why)]);
  }

  await west.edit({ secrets: [OLD], logLevel: 'loud' });
  await until(async () =>
    /west has files.*reload_failed/.test((await canRevoke(east, OLD)).stdout),
  );
  await west.stop();
  expect(await canRevoke(east, OLD)).toMatchObject({ code: 0 });
  await redis.stop();
  expect(await canRevoke(east, OLD)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('the store is not usable'),
  });
});

test("a key's last use is the fleet's, and a replica that still takes a leaked key is named", async () => {
  const { fleet } = await startReplicas(['east', 'west'], { directory: tempFolder() });
  const [east, west] = fleet;
  const use = (broker) =>
    broker.request('/token', { headers: { Authorization: `Bearer ${OLD_KEY}` } });
  const intakeKeys = async () => (await status(east)).callers[1].keys;
  await east.edit({ keys: [NEW_KEY, OLD_KEY] });
  expect(await intakeKeys()).toMatchObject([{ last_used: null }, { position: 2, last_used: null }]);

  const before = Date.now();
  await use(west);
  // This makes it report now, and not within 30 s.
  await west.request('/-/replicas');
  const [unused, used] = await intakeKeys();
  expect(unused.last_used).toBeNull();
  expect(Date.parse(used.last_used)).toBeGreaterThanOrEqual(before);
  await west.printed(new RegExp(`"caller":"intake","keyId":"${used.id}"`));

  await east.edit({ keys: [NEW_KEY] });
  expect([(await use(east)).status, (await use(west)).status]).toEqual([401, 200]);
  expect(await canRevoke(east, OLD_KEY)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/west still lists it, in callers.intake.keys[^]*Last use: \d+ s/),
  });
});

test('a damaged list and a full Redis harm no token', async () => {
  const { redis, store } = await startRedisUser();
  const { issuer, fleet } = await startReplicas(['east', 'west'], store);
  const traffic = startTraffic(fleet);
  await redis.command('DEL', LIST);
  await redis.command('RPUSH', LIST, 'of another type');
  expect((await status(fleet[0])).replicas).toHaveLength(2);
  expect(await redis.command('GET', LIST)).toContain('"west"');

  await redis.command('CONFIG', 'SET', 'maxmemory', '1');
  expect(await canRevoke(fleet[0], OLD)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('OOM'),
  });
  await traffic.stop();
  expect(traffic.failures).toEqual([]);
  expect(issuer.stats().attempts).toBe(1);
});

test.each([
  [
    'Sentinel',
    async () => {
      const { name, sentinel } = await startSentinelGroup('pw');
      return { sentinel: { name, nodes: [sentinel.address], password: 'pw' } };
    },
  ],
  [
    'a Cluster',
    async () => {
      const nodes = await startCluster();
      const rights = [...DOCUMENTED_ACL, '+cluster|slots', '+asking'];
      for (const node of nodes) await node.command('ACL', 'SETUSER', 'b', 'on', '>pw', ...rights);
      return { cluster: { nodes: [nodes[0].address] }, username: 'b', password: 'pw' };
    },
  ],
])('replicas see each other come and go through %s', async (_name, startStore) => {
  const { fleet } = await startReplicas(['east', 'west'], { redis: await startStore() });
  await fleet[1].stop();
  await until(async () => (await status(fleet[0])).replicas.length === 1, 5000);
});
