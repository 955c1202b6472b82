// Every way of getting the project, tried on a copy of the working tree.
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  credentialFor,
  envFor,
  ROOT,
  run,
  start,
  startBroker,
  startCli,
  startIssuer,
  startRedis,
  tempFolder,
} from '@token-broker/testkit';
import { env, freshClone, git } from './fresh-clone';

const NPM_12 = 'npm@12.2.3';
const INSTALL_MS = 300_000;
jest.setTimeout(INSTALL_MS);

/** Returns a new project, outside the checkout, that has installed this. */
async function install(specs, PATH = env.PATH) {
  const cwd = tempFolder({ 'package.json': '{"private":true}' });
  await run('npm', ['install', ...[specs].flat()], { cwd, env: { ...env, PATH } });
  return cwd;
}

/** Returns a PATH that starts with the image's Node, and npm 12. */
async function installNewerTools() {
  const nodeFolder = await run('node', ['tools/image-node.mjs'], { cwd: ROOT, env });
  const project = await install(NPM_12);
  return [nodeFolder.trim(), join(project, 'node_modules/.bin'), env.PATH].join(delimiter);
}

async function pack(folder) {
  const destination = tempFolder();
  await run('npm', ['pack', folder, '--pack-destination', destination], { cwd: clone, env });
  return join(destination, readdirSync(destination)[0]);
}

const filesOf = (folder) => readdirSync(folder, { recursive: true }).sort();

async function expectDemoToWork(demo) {
  const [, broker, sandbox] = await demo.printed(/broker is at (\S+), .* at (\S+)\.\n/, INSTALL_MS);
  const { access_token } = await (await fetch(`${broker}/token`)).json();
  const headers = { Authorization: `Bearer ${access_token}` };
  expect((await fetch(`${sandbox}/api/jobs`, { headers })).status).toBe(200);
}

async function expectCommandToWork(command) {
  await expectDemoToWork(startCli(['demo'], { command }));
  const settings = { ...envFor(await startIssuer()), REDIS_URL: (await startRedis()).url };
  const broker = await startBroker({ command, env: settings });
  expect(await broker.token()).toMatch(/^sandbox-/);
  const { code, stderr } = await broker.stop();
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
}

let clone;
let firstDemo;
/** Promises of projects, so that an install that failed fails only its own test. */
let installed;
beforeAll(async () => {
  const { repository, folder } = await freshClone();
  clone = folder;
  // The slow installs run side by side. The clone's first command also builds, for all the tests.
  firstDemo = start('npm', ['run', 'demo'], { cwd: clone, env });
  const built = firstDemo.printed(/Ctrl-C/, INSTALL_MS);
  const newerPath = installNewerTools();
  const fromGit = ['--allow-git=root', `git+${pathToFileURL(repository)}`];
  installed = {
    'a git URL, with npm 12': newerPath.then((PATH) => install(fromGit, PATH)),
    'npm pack': built.then(() => pack('.')).then(install),
    client: built.then(() => pack('./libs/client')).then(install),
    newerPath,
  };
  await Promise.allSettled(Object.values(installed));
  await built;
});

describe('in a fresh clone', () => {
  test('npm run demo serves a token that the API takes', () => expectDemoToWork(firstDemo));

  test('npm start serves a token, and passes SIGTERM on', async () => {
    const settings = { ...envFor(await startIssuer()), BROKER_STATE_DIR: tempFolder() };
    const broker = start('npm', ['start'], { cwd: clone, env: { ...env, ...settings } });
    const [, url] = await broker.printed(/"url":"([^"]+)"/);
    expect((await (await fetch(`${url}/token`)).json()).access_token).toMatch(/^sandbox-/);
    process.kill(broker.pid, 'SIGTERM');
    await broker.printed(/"msg":"stopped"/);
    expect((await broker.finished).code).toBe(0);
  });

  test('npm test runs, and leaves nothing for git to see', async () => {
    const args = ['test', '--', 'libs/client/src/tokens.test.ts', '--no-colors'];
    const { code, stderr } = await start('npm', args, { cwd: clone, env }).finished;
    expect(stderr).toContain('Test Suites: 1 passed, 1 total');
    expect(code).toBe(0);
    expect(await git(clone, 'status', '--porcelain')).toBe('');
  });
});

test.each(['npm pack', 'a git URL, with npm 12'])(
  'from %s, it works and holds nothing else',
  async (source) => {
    const modules = join(await installed[source], 'node_modules');
    // The bundle has its libraries inside. They are installed as well, so that audits see them.
    expect(readdirSync(modules)).toEqual(expect.arrayContaining(['express', 'ioredis']));
    expect(readdirSync(modules)).not.toContain('jest');
    const files = filesOf(join(modules, 'token-broker'));
    expect(files.filter((file) => !/^(node_modules|docs)/.test(file))).toEqual([
      'README.md',
      'SECURITY.md',
      'config.example.yaml',
      'config.schema.json',
      'deploy',
      'deploy/systemd',
      'deploy/systemd/token-broker.service',
      'dist',
      'dist/THIRD-PARTY-NOTICES',
      'dist/sbom.cdx.json',
      'dist/token-broker.cjs',
      'libs',
      'libs/client',
      'libs/client/README.md',
      'package.json',
    ]);
    await expectCommandToWork([join(modules, '.bin/token-broker')]);
  },
);

test('the package has every file that its README and its docs link to', async () => {
  const folder = join(await installed['npm pack'], 'node_modules/token-broker');
  const pages = filesOf(folder).filter((file) => /^(README|docs\/.+)\.md$/.test(file));
  const linked = pages.flatMap((page) => {
    const text = readFileSync(join(folder, page), 'utf8');
    const links = text.match(/(?<=\]\()(?![a-z]+:)[^)#\s]+/g) ?? [];
    return links.map((link) => join(dirname(page), link));
  });
  expect(linked).toEqual(expect.arrayContaining(['docs/guide.md', 'config.example.yaml']));
  expect(linked.filter((file) => !existsSync(join(folder, file)))).toEqual([]);
});

test('the built broker works on Node 24', async () => {
  const PATH = await installed.newerPath;
  expect(await run('npm', ['--version'], { env: { ...env, PATH } })).toMatch(/^12\./);
  const node = join(PATH.split(delimiter)[0], 'node');
  expect(await run(node, ['--version'])).toMatch(/^v24\./);
  await expectCommandToWork([node, join(clone, 'dist/token-broker.cjs')]);
});

describe('the packed client', () => {
  let cwd;
  beforeAll(async () => (cwd = await installed.client));

  test('brings no other package and no source', () => {
    const others =
      /^(\.package-lock\.json|@token-broker(\/client(\/dist(\/.*\.m?js|\/.*\.d\.m?ts)?)?)?)$/;
    expect(filesOf(join(cwd, 'node_modules')).filter((file) => !others.test(file))).toEqual([
      '@token-broker/client/README.md',
      '@token-broker/client/package.json',
    ]);
  });

  test.each([
    ['calls.mjs', `import { BrokerClient } from '@token-broker/client';`],
    ['calls.cjs', `const { BrokerClient } = require('@token-broker/client');`],
  ])('in %s, 50 calls survive a revoked token for one mint', async (file, load) => {
    const issuer = await startIssuer();
    const credentials = { default: credentialFor(issuer, { replaceAfterSeconds: 0 }) };
    const { url } = await startBroker({ config: { credentials } });
    const script = `${load}
      const broker = new BrokerClient({ url: '${url}' });
      broker.getToken().then(async () => {
        await fetch('${issuer.url}/-/revoke', { method: 'POST' });
        const calls = Array.from({ length: 50 }, () => broker.fetch('${issuer.apiUrl}'));
        console.log((await Promise.all(calls)).filter(({ ok }) => ok).length);
      });`;
    writeFileSync(join(cwd, file), script);
    // Without the flag, require would also load an ES module.
    expect(await run('node', ['--no-experimental-require-module', file], { cwd })).toBe('50\n');
    expect(issuer.stats()).toMatchObject({ attempts: 2, mints: 2, apiCalls: 100 });
  });

  test('has types for both module systems, which fit axios and fetch', async () => {
    const source = `
      import axios from 'axios';
      import { BrokerClient, BrokerError, type BrokerClientOptions } from '@token-broker/client';
      const options: BrokerClientOptions = { url: ['http://127.0.0.1'], key: undefined };
      const broker = new BrokerClient(options);
      export const token: Promise<string> = broker.getToken();
      export const asFetch: typeof fetch = broker.fetch;
      export const jobs = broker.attach(axios.create()).get<string[]>('/jobs');
      export const reason = (error: unknown) => error instanceof BrokerError && error.reason;
      // @ts-expect-error: an option is missing
      new BrokerClient({});
      // @ts-expect-error: not an axios instance
      broker.attach({});`;
    const project = tempFolder({ 'use.mts': source, 'use.cts': source });
    cpSync(join(cwd, 'node_modules'), join(project, 'node_modules'), { recursive: true });
    for (const file of ['package.json', 'index.d.ts', 'index.d.cts']) {
      cpSync(join(clone, 'node_modules/axios', file), join(project, 'node_modules/axios', file));
    }
    const flags = '--noEmit --strict --exactOptionalPropertyTypes --module node16'.split(' ');
    const tsc = join(clone, 'node_modules/.bin/tsc');
    const checked = start(tsc, [...flags, '--skipDefaultLibCheck', 'use.mts', 'use.cts'], {
      cwd: project,
    });
    expect(await checked.finished).toMatchObject({ code: 0, stdout: '' });
  });
});
