// A bad release stops its own rollout, and a good one is not held up.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { credentialFor, startBroker, startIssuer, tempFolder, until } from '@token-broker/testkit';

const verdictsOf = async (broker, index = 0) =>
  (await broker.request('/status')).body.credentials[index].secrets.map(({ verdict }) => verdict);
const ready = (broker) => until(async () => (await broker.request('/readyz')).status === 200);

test('a replica with a wrong audience is never ready, although it opens the stored token', async () => {
  const issuer = await startIssuer();
  const store = { directory: tempFolder() };
  const working = await startBroker({
    config: { store, credentials: { jobs: credentialFor(issuer) } },
  });
  const token = await working.token();

  issuer.behaviour.delayMs = 300;
  const jobs = credentialFor(issuer, { assertion: { audience: 'https://wrong.example' } });
  const wrong = await startBroker({ config: { store, credentials: { jobs } } });
  const statuses = new Set();
  await until(async () => {
    statuses.add((await wrong.request('/readyz')).status);
    return (await verdictsOf(wrong))[0] === 'refused';
  });
  expect(await wrong.token()).toBe(token);
  expect([...statuses]).toEqual([503]);
  expect((await wrong.request('/readyz')).body.error_description).toMatch(
    /credential jobs .*refused/,
  );
});

test('a wrong secret for one of two credentials is named, until a reload corrects it', async () => {
  const [first, second] = await Promise.all([startIssuer(), startIssuer()]);
  const cwd = tempFolder({ secret: 'mistyped' });
  const right = credentialFor(second).secrets[0];
  const credentials = {
    jobs: credentialFor(first),
    resumes: credentialFor(second, { secrets: [{ file: join(cwd, 'secret') }] }),
  };
  const broker = await startBroker({ config: { credentials } });
  await broker.token('jobs');
  await until(async () => (await verdictsOf(broker, 1))[0] === 'refused');
  const { status, body } = await broker.request('/readyz');
  expect([status, body.error_description]).toEqual([
    503,
    expect.stringMatching(/^the credential resumes [^;]+$/),
  ]);

  writeFileSync(join(cwd, 'secret'), right);
  await until(() => broker.token('resumes'));
  // No probe has seen it ready, and yet a later mistake does not take it out.
  writeFileSync(join(cwd, 'secret'), 'mistyped again');
  await until(async () => (await verdictsOf(broker, 1))[0] === 'refused');
  expect((await broker.request('/readyz')).status).toBe(200);
});

test.each([
  ['whose issuer is down', { fault: 'unavailable' }, {}],
  ['that is paused', { fault: 'refuse' }, { paused: true }],
])(
  'a credential %s does not keep the others from being served',
  async (_name, behaviour, settings) => {
    const [first, second] = await Promise.all([startIssuer(), startIssuer(behaviour)]);
    const credentials = { jobs: credentialFor(first), resumes: credentialFor(second, settings) };
    const broker = await startBroker({ config: { credentials } });
    await ready(broker);
    expect((await broker.request('/token?credential=resumes')).status).toBe(503);
  },
);
