// Reporters on a real folder, whose clock the tests move, judged as `can-revoke` judges them.
import { generateKeyPairSync, hash } from 'node:crypto';
import { KeyUses } from '@token-broker/access';
import { loadSettings } from '@token-broker/settings';
import { FolderStore } from '@token-broker/store';
import { onCleanUp, tempFolder, until } from '@token-broker/testkit';
import { holdingsOf } from '../../status/holdings';
import { problemsOf } from '../../status/problems';
import { judge } from '../../status/revocation';
import { peersOf, unreachedBy } from './compare';
import { LIST_NAME, MAX_REPLICAS_BYTES } from './list';
import { Reporter } from './reporter';

const KEY = 'the-key-of-the-intake';
const credential = (secrets, more) => ({
  tokenUrl: 'http://127.0.0.1:1/token',
  clientId: 'jobs',
  secrets,
  ...more,
});
const withSecrets = (...secrets) => ({ credentials: { default: credential(secrets) } });

function settingsOf(config, files = {}) {
  const cwd = tempFolder({ 'b.yaml': JSON.stringify(config), ...files });
  const { settings, problems } = loadSettings({ cwd, env: {}, configFile: 'b.yaml' });
  expect(problems).toBeUndefined();
  return settings;
}

function world() {
  const folder = new FolderStore(tempFolder());
  let aheadMs = 0;
  const store = {
    read: async (name) => ({ ...(await folder.read(name)), time: Date.now() + aheadMs }),
    write: (...args) => folder.write(...args),
  };
  const stored = async () => (await folder.read(LIST_NAME)).text;
  const overwrite = async (text) =>
    folder.write(LIST_NAME, (await folder.read(LIST_NAME)).revision, text);

  async function join(name, config, { fleet = 'default', files } = {}) {
    const state = { settings: settingsOf(config, files), unapplied: [], isAccepted: true };
    const keyUses = new KeyUses();
    const reporter = new Reporter(store, fleet, {
      settings: () => state.settings,
      unapplied: () => state.unapplied,
      hasAcceptedSecret: () => state.isAccepted,
      keyUses,
      onBug: (error) => expect(error).toBeUndefined(),
    });
    reporter.name = name;
    const report = async () => expect(await reporter.report()).toBeUndefined();
    await report();
    return {
      reporter,
      state,
      keyUses,
      report,
      reload: (next) => ((state.settings = settingsOf(next)), report()),
      verdict: async (text) => {
        await report();
        const { isSafe, lines } = await judge(text, holdingsOf(reporter.view));
        expect(lines[0]).toMatch(isSafe ? /^yes/ : /^no/);
        return lines.join('\n');
      },
      problems: () => {
        const reload = { problems: [], restartNeeded: [] };
        return problemsOf({ reload, peers: peersOf(reporter.view) });
      },
    };
  }
  /** Only the `living` report meanwhile. */
  async function pass(seconds, ...living) {
    for (let left = seconds; left > 0; left -= 30) {
      aheadMs += Math.min(left, 30) * 1000;
      for (const replica of living) await replica.report();
    }
  }
  const setBack = (seconds) => void (aheadMs -= seconds * 1000);
  return { join, pass, setBack, stored, overwrite };
}

/** East has finished a rotation from `old` to `new`. West runs on `config`. */
async function rotated(config, options) {
  const place = world();
  const east = await place.join('east', withSecrets('old'));
  await east.reload(withSecrets('new'));
  const west = await place.join('west', config, options);
  await place.pass(60, east, west);
  return { ...place, east, west };
}

test('a replica is silent after 90 s, still counts, and is dropped after 15 minutes', async () => {
  const { east, pass } = await rotated(withSecrets('new', 'old'));
  await pass(80, east);
  expect(east.problems()).toMatchObject([{ code: 'replicas_differ', subject: 'settings' }]);
  await pass(10, east);
  expect(east.problems()).toMatchObject([{ code: 'replica_silent', subject: 'west' }]);
  expect(unreachedBy('default', east.reporter.view)).toMatchObject([{ reason: 'silent' }]);
  await pass(790, east);
  expect(await east.verdict('old')).toMatch(
    /^no:\n {2}west \(silent, .*\) still lists it.*\n {2}if west .* leaves the list in \d+ s\n/,
  );
  await pass(20, east);
  expect(await east.verdict('old')).toMatch(/^yes.*\nChecked: east\n/);
  expect(east.problems()).toEqual([]);
});

test('after a long outage of the store, the first replica back waits for the others', async () => {
  const { east, pass } = await rotated(withSecrets('old'));
  await pass(1200);
  expect(await east.verdict('old')).toMatch(/^no:\n.*a replica may be missing; try again in 45 s/);
});

describe.each([
  ['emptied', () => ''],
  ['cut short', (text) => text.slice(0, -40)],
  ['changed in its settings', (text) => text.replaceAll('secret:', 'value:')],
  ['given a name that moves the cursor', (text) => text.replace('"west"', '"\\u001b[2J"')],
])('a list that was %s', (_name, damage) => {
  test('is not trusted by a new replica, and gets a silent one back from its peers', async () => {
    const { east, join, pass, stored, overwrite } = await rotated(withSecrets('old'));
    await overwrite(damage(await stored()));
    const north = await join('north', withSecrets('old'));
    await north.reload(withSecrets('new'));
    expect(await north.verdict('old')).toMatch(/^no:\n.*a replica may be missing/);
    await pass(120, east, north);
    expect(await north.verdict('old')).toMatch(
      /^no:\n {2}west \(silent.*still lists it.*\n.*leaves the list.*\nChecked/,
    );
  });
});

test('an entry that a failover took away is put back', async () => {
  const { east, join, stored, overwrite } = await rotated(withSecrets('new'));
  const earlier = await stored();
  await join('north', withSecrets('old'));
  await east.report();
  await overwrite(earlier);
  expect(await east.verdict('old')).toContain('north still lists it');
});

test('a crash loop is one replica, and does not hold up a secret that it has dropped', async () => {
  const { east, join, pass, stored } = await rotated(withSecrets('old'));
  const crash = async (times) => {
    for (let crashes = 0; crashes < times; crashes += 1) {
      await pass(10, east);
      await join('west', withSecrets('new'));
    }
  };
  await crash(2);
  expect(await east.verdict('old')).toMatch(
    /^no:\n {2}west \(before its restart\) still lists it.*\n.* leaves the list in 2\d s\nChecked: east, west\n/,
  );
  expect(peersOf(east.reporter.view)).toMatchObject([{ differs: [] }]);
  await crash(10);
  expect(await east.verdict('old')).toMatch(/^yes.*\nChecked: east, west\n/);
  expect(JSON.parse(await stored()).entries.length).toBeLessThan(8);
});

test("setting the store's clock back hides no replica", async () => {
  const { east, west, setBack } = await rotated(withSecrets('old'));
  setBack(3600);
  for (const replica of [east, west]) {
    await replica.report();
    expect(await east.verdict('old')).toMatch(/west still lists it[^]*Checked: east, west\n/);
  }
});

test('a replica does not hide a living twin with its name', async () => {
  const { east, west, join, pass } = await rotated(withSecrets('old'));
  await pass(1);
  const twin = await join('west', withSecrets('old'));
  await twin.reload(withSecrets('new'));
  expect(await twin.verdict('old')).toMatch(/^no:\n {2}west .*still lists it/);
  await pass(60, west, twin, east);
  expect(await east.verdict('old')).toMatch(/west still lists it.*\nChecked: east, west, west\n/);
});

test('the list is bounded, and says no while a replica that it left out may be there', async () => {
  const { east, join, pass, stored } = await rotated(withSecrets('old'));
  const large = (salt) => ({
    ...withSecrets('new'),
    callers: Object.fromEntries(
      Array.from({ length: 300 }, (_, at) => [
        `${'c'.repeat(60)}${at}`,
        { keys: [KEY + at + salt] },
      ]),
    ),
  });
  for (const name of 'abcdefg') await join(name, large(name));
  expect((await stored()).length).toBeLessThan(MAX_REPLICAS_BYTES * 1.5);
  await pass(120, east);
  const verdict = await east.verdict('old');
  expect(verdict).toMatch(/a replica may be missing; try again in 1\d min/);
  expect(verdict).not.toContain('west');
});

test.each([
  [
    'a param',
    { credentials: { default: credential(['new'], { params: { pin: { file: 's' } } }) } },
  ],
  ['a header', { credentials: { default: credential(['new'], { headers: { 'X-Pin': 'old' } }) } }],
  [
    "an API's header",
    {
      ...withSecrets('new'),
      apis: { a: { url: 'https://a.test', headers: { K: { file: 's' } } } },
    },
  ],
  ['the secret of another client', { credentials: { b: credential(['old'], { clientId: 'b' }) } }],
  ['a login', { ...withSecrets('new', 'old'), callers: { legacy: { loginOf: 'default' } } }],
])('a secret that another fleet uses as %s may not be revoked', async (_name, config) => {
  const { east, west } = await rotated(config, { fleet: 'batch', files: { s: 'old\n' } });
  expect(await east.verdict('old')).toMatch(/^no:\n {2}west \(fleet batch\) still lists it/);
  expect(east.problems()).toEqual([]);
  await west.reporter.leave();
  expect(await east.verdict('old')).toMatch(/^yes/);
});

test('it says no to the wrong file, to files that are not applied, and without an accepted secret', async () => {
  const { east, west } = await rotated(withSecrets('new'));
  expect(await east.verdict('old')).toMatch(/^yes: it was in credentials.default.secrets/);
  expect(await east.verdict('older')).toMatch(/^no:\n.*the right file.*waiting will not help/);

  west.reporter.start('west');
  onCleanUp(() => west.reporter.leave());
  await west.report();
  west.state.isAccepted = false;
  west.state.unapplied = ['reload_pending'];
  await until(
    async () => /west has files .*\(reload_pending\)/.test(await east.verdict('old')),
    5000,
  );
  west.state.unapplied = [];
  await until(
    async () => /^no:\n {2}west has no secret that/.test(await east.verdict('old')),
    5000,
  );
  west.state.isAccepted = true;
  await until(async () => (await east.verdict('old')).startsWith('yes'), 5000);
});

test('a private key is recognised in every form', async () => {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const pem = privateKey.export({ type: 'pkcs8', format: 'pem' });
  const jwk = privateKey.export({ format: 'jwk' });
  const forms = [
    pem,
    privateKey.export({ type: 'pkcs1', format: 'pem' }),
    pem.replaceAll('\n', '\\n'),
    JSON.stringify(jwk),
    JSON.stringify({ keys: [jwk] }),
    JSON.stringify({ private_key: pem, private_key_id: 'one' }),
  ];
  const config = { credentials: { a: credential([{ file: 'k' }], { auth: 'private_key_jwt' }) } };
  const east = await world().join('east', config, { files: { k: forms.at(-1) } });
  for (const form of forms) expect(await east.verdict(form)).toContain('east still lists it');
  expect(await east.verdict(pem.slice(0, 900))).toMatch(/^no:\n.*is a damaged private key/);
});

test('a key that is listed by its hash is found, and its last use outlives its replica', async () => {
  const sha256 = hash('sha256', KEY);
  const callers = { intake: { keys: [{ sha256 }] } };
  const { east, west } = await rotated({ ...withSecrets('new'), callers });
  for (const text of [KEY, sha256])
    expect(await east.verdict(text)).toMatch(/west .* callers.intake.keys\nLast use: none.*30 s/);
  west.keyUses.of('intake', sha256).lastUsedMs = Date.now() - 125_000;
  await west.reporter.leave();
  expect(await east.verdict(KEY)).toMatch(/^yes.*\nLast use: 2 min \d+ s ago/);
});

test('only what ought to be equal is compared, and no value is stored', async () => {
  const { join, stored } = world();
  const params = { pin: { file: 'pin' }, tenant: 'hush-tenant' };
  const keys = [`${KEY}-1`, `${KEY}-2`];
  const config = { credentials: { a: credential(['hush'], { params }) }, callers: { c: { keys } } };
  const east = await join('east', config, { files: { pin: 'hush-1' } });
  const alike = {
    listen: { port: 1234 },
    logLevel: 'warn',
    credentials: { a: credential([{ file: 's' }], { params: { tenant: 0, ...params } }) },
    callers: { c: { keys: keys.toReversed() } },
  };
  await join('north', alike, { files: { pin: 'hush-1\r\n', s: 'hush' } });
  await join('west', config, { files: { pin: 'hush-2' } });
  await east.report();
  expect(peersOf(east.reporter.view).map(({ differs }) => differs)).toEqual([
    [],
    ['credentials.a'],
  ]);
  const text = await stored();
  for (const secret of ['hush', 'hush-1', keys[0]]) {
    expect(text).not.toContain(secret);
    expect(text).not.toContain(hash('sha256', secret).slice(0, 8));
  }
});

test.each([
  [
    'a caller that one lacks',
    { callers: { c: { keys: [KEY] }, d: { keys: [`${KEY}-2`] } } },
    ['callers.d'],
  ],
  ['a key', { callers: { c: { keys: [`${KEY}-2`] } } }, ['callers.c.keys']],
  [
    'a key and a right',
    { callers: { c: { keys: [`${KEY}-2`], admin: true } } },
    ['callers.c', 'callers.c.keys'],
  ],
  [
    'a credential that one lacks',
    {
      credentials: { a: credential(['one']), b: credential(['one'], { scope: 'x' }) },
      callers: { c: { keys: [KEY], credentials: ['a'] } },
    },
    ['credentials.b'],
  ],
  [
    'a client id',
    { credentials: { a: credential(['one'], { clientId: 'other' }) } },
    ['credentials.a'],
  ],
  [
    'a secret and a scope',
    { credentials: { a: credential(['two'], { scope: 'x' }) } },
    ['credentials.a', 'credentials.a.secrets'],
  ],
])('each difference is named once: %s', async (_name, change, differs) => {
  const { join } = world();
  const config = { credentials: { a: credential(['one']) }, callers: { c: { keys: [KEY] } } };
  const [east, west] = [await join('east', config), await join('west', { ...config, ...change })];
  await east.report();
  for (const { reporter } of [east, west])
    expect(peersOf(reporter.view)[0].differs).toEqual(differs);
});

test('a new token misses the replicas with no secret in common, or another scope', async () => {
  const { east, join } = await rotated(withSecrets('old', 'new'));
  await join('north', { credentials: { default: credential(['new'], { scope: 'x' }) } });
  await join('south', { credentials: { other: credential(['old']) } }, { fleet: 'batch' });
  await join(
    'apart',
    { credentials: { default: credential(['a'], { scope: 'y' }) } },
    { fleet: 'b' },
  );
  await east.report();
  const reasons = unreachedBy('default', east.reporter.view).map((one) => [one.name, one.reason]);
  expect(Object.fromEntries(reasons)).toEqual({ north: 'other_token', south: 'no_shared_secret' });
});
