import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { freePort, ROOT, run, runCli, start, tempFolder, until } from '@token-broker/testkit';

interface Service {
  command?: string[];
  environment?: Record<string, string>;
  volumes?: string[];
  ports?: string[];
  healthcheck?: { test: string[] };
}

const read = (file: string): string => readFileSync(file, 'utf8');
const shipped = read('docker-compose.yml');
// The default of each ${NAME:-default}, as with an empty environment.
const services: Record<string, Service> = parse(shipped.replace(/\$\{\w+:-(.*?)\}/g, '$1'), {
  merge: true,
}).services;

/** `config` checks the file against the Compose schema, and needs no engine. */
function composeConfig(text: string, env = {}) {
  const cwd = tempFolder({ 'docker-compose.yml': text });
  return start('docker-compose', ['config'], { cwd, env: { HOME: cwd, ...env } }).finished;
}

test('Compose accepts the file, and refuses it with a misspelled field', async () => {
  expect(await composeConfig(shipped)).toMatchObject({ code: 0, stderr: '' });
  const { code, stderr } = await composeConfig(shipped.replace('read_only', 'readonly'));
  expect(code).not.toBe(0);
  expect(stderr).toContain('readonly');
});

test('every port is published on loopback only', () => {
  const ports = Object.values(services).flatMap(({ ports = [] }) => ports);
  expect(new Set(ports.map((port) => port.split(':')[0]))).toEqual(new Set(['127.0.0.1']));
});

test("Grafana's provisioning points at what is mounted, and at Prometheus", () => {
  const { volumes = [], environment } = services.grafana;
  const [provider] = parse(
    read('deploy/grafana/provisioning/dashboards/token-broker.yaml'),
  ).providers;
  const [source] = parse(
    read('deploy/grafana/provisioning/datasources/prometheus.yaml'),
  ).datasources;
  const [file] = readdirSync('deploy/grafana/dashboards');

  expect(volumes).toContain(`./deploy/grafana/dashboards:${provider.options.path}:ro`);
  expect(environment?.GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH).toBe(
    `${provider.options.path}/${file}`,
  );
  const { hostname, port } = new URL(source.url);
  expect(services[hostname].ports?.[0].split(':')[2]).toBe(port);
});

test('BROKER_FOLDER switches to the real settings, which load once they are filled in', async () => {
  const folder = tempFolder();
  cpSync('deploy/compose/real', folder, { recursive: true });
  const { stdout } = await composeConfig(shipped, { BROKER_FOLDER: folder });
  expect(stdout).toContain(folder);
  expect(stdout).not.toContain('compose/sandbox');

  mkdirSync(join(folder, 'secrets'));
  for (const name of ['client-secret', 'admin-key', 'app-key'])
    writeFileSync(join(folder, 'secrets', name), `the-${name}-of-this-test`);
  const file = join(folder, 'broker.yaml');
  const env = { ...services['broker-1'].environment, BROKER_CONFIG: file, BROKER_HOST: 'auto' };
  expect(await runCli(['check'], { env })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('clientId'),
  });
  writeFileSync(file, read(file).replace("clientId: ''", 'clientId: abc12345'));
  expect(await runCli(['check'], { env })).toMatchObject({ code: 0 });
});

test('the sandbox settings load as they are, and name only the sandbox', async () => {
  const BROKER_CONFIG = join(ROOT, 'deploy/compose/sandbox/broker.yaml');
  const env = { ...services['broker-1'].environment, BROKER_CONFIG, BROKER_HOST: 'auto' };
  const { stdout } = await runCli(['check'], { env });
  expect(new Set(stdout.match(/(?<=https?:\/\/)[^/\s]+/g))).toEqual(new Set(['sandbox:8081']));
});

test('the services, run as local processes, share one token and make traffic', async () => {
  // Each address inside the compose network, and the loopback port that stands for it.
  const inside = { redis: 6379, sandbox: 8081, 'broker-1': 8080, 'broker-2': 8080, example: 3000 };
  const ports: Record<string, number> = {};
  for (const name of [...Object.keys(inside), 'prometheus']) ports[name] = await freePort();
  const onLoopback = (text: string): string =>
    Object.entries(inside)
      .reduce(
        (done, [name, port]) => done.replaceAll(`${name}:${port}`, `127.0.0.1:${ports[name]}`),
        text,
      )
      .replace('0.0.0.0', '127.0.0.1');

  const copy = tempFolder();
  cpSync('deploy', join(copy, 'deploy'), { recursive: true });
  for (const file of ['deploy/compose/sandbox/broker.yaml', 'deploy/prometheus/prometheus.yml'])
    writeFileSync(join(copy, file), onLoopback(read(file)).replaceAll('15s', '1s'));

  const launch = async (name: string, before: string[] = [], after: string[] = []) => {
    const { command = [], environment = {}, volumes = [], healthcheck } = services[name];
    const local = (text: string): string =>
      volumes
        .map((volume) => volume.split(':'))
        .reduce(
          (done, [source, target]) => done.replace(RegExp(`^${target}`), join(copy, source)),
          onLoopback(text),
        );
    const [program, ...args] = [...before, ...[...command, ...after].map(local)];
    const env = Object.entries(environment).map(([key, value]) => [key, local(value)]);
    const running = start(program, args, {
      cwd: copy,
      env: { ...Object.fromEntries(env), PORT: String(ports[name]) },
    });
    const probe = healthcheck?.test.find((word) => word.startsWith('http'));
    if (probe) await until(async () => (await fetch(local(probe.replace('127.0.0.1', name)))).ok);
    return running;
  };
  const bundle = (name: string): string[] => [process.execPath, join(ROOT, `dist/${name}.cjs`)];

  const redis = await launch('redis', [], ['--bind', '127.0.0.1', '--port', `${ports.redis}`]);
  await redis.printed(/Ready to accept/);
  await launch(
    'prometheus',
    ['prometheus', '--storage.tsdb.path=data', '--config.file'],
    ['/etc/prometheus/prometheus.yml', `--web.listen-address=127.0.0.1:${ports.prometheus}`],
  );
  await launch('sandbox', bundle('token-broker'));
  for (const name of ['broker-1', 'broker-2'])
    await launch(name, [...bundle('token-broker'), 'serve']);
  await launch('example', bundle('example'));
  const traffic = await launch('traffic');

  await traffic.printed(RegExp(`${ports.example}/jobs 200`));
  await traffic.printed(/\/proxy\/sandbox\/jobs 200/);
  const query = 'token_broker_requests_total{caller="traffic", code="200"} > 0';
  const prometheus = `http://127.0.0.1:${ports.prometheus}`;
  await until(async () => {
    const series = await run('promtool', ['query', 'instant', prometheus, query]);
    return series.match(/instance=/g)?.length === 2;
  });
  const stats = await (await fetch(`http://127.0.0.1:${ports.sandbox}/-/stats`)).json();
  expect(stats).toMatchObject({ attempts: 1, mints: 1 });
  expect(stats.apiCalls).toBeGreaterThan(0);
});
