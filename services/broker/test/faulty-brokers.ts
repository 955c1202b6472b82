// Brokers with a fault, for the table of diagnoses.
import { createServer } from 'node:http';
import { hash } from 'node:crypto';
import { credentialFor, listen, startIssuer, startRedis, until } from '@token-broker/testkit';
import { reloadable } from './reloadable';
import { granted, startScriptedIssuer } from './scripted-issuer';

export const LIST = 'token-broker:v1:{replicas}:record';

const serve = async (answer) => `http://127.0.0.1:${await listen(createServer(answer))}`;
const answering = (code) => serve((_request, response) => response.writeHead(code).end());
export const probed = (url, path = '/jobs') => ({
  apis: { jobs: { url, probe: { path, everySeconds: 1 } } },
});

/** A broker on the sandbox. `edit` changes its credential and its other settings, and reloads. */
async function start({ behaviour, credential, rest = () => ({}) } = {}) {
  const issuer = await startIssuer(behaviour);
  const others = await rest(issuer);
  const configOf = (changed, more) => ({
    credentials: { default: credentialFor(issuer, { ...credential, ...changed }) },
    ...others,
    ...more,
  });
  const { broker, reload } = await reloadable(configOf());
  const post = (path, body) => broker.request(path, { method: 'POST', body });
  const report = async () =>
    post(
      '/token/refresh',
      JSON.stringify({ rejected_sha256: hash('sha256', await broker.token()) }),
    );
  const edit = (changed, more) => reload(configOf(changed, more));
  return { issuer, broker, edit, report, replace: () => post('/-/replace') };
}

/** The same, once it serves a token, with a fault that comes afterwards. */
export const after = (fault, options) => async () => {
  const world = await start(options);
  await until(() => world.broker.token());
  await fault(world);
  return world;
};
export const from = (options) => () => start(options);
export const replaceWhile = (behaviour) => (world) => {
  Object.assign(world.issuer.behaviour, behaviour);
  return world.replace();
};

export async function withProvider(status) {
  const KEY = 'the-key-of-the-admin';
  const jwksUrl = await answering(status);
  const { broker } = await reloadable(
    {
      credentials: { default: credentialFor(await startIssuer()) },
      identityProviders: { ci: { iss: 'https://ci.example', aud: 'broker', jwksUrl } },
      callers: { admin: { keys: [KEY], admin: true, identities: [{ provider: 'ci', sub: 'a' }] } },
    },
    { key: KEY },
  );
  return { broker };
}

export async function withRedis(fault) {
  const redis = await startRedis();
  const options = { credential: { replaceAfterSeconds: 0 } };
  const rest = () => ({ store: { redis: { url: redis.url }, whenUnreachable: 'wait' } });
  return after((world) => fault(world, redis), { ...options, rest })();
}

/** `change` gets the settings of a second replica, which it starts. */
export async function withPeer(change) {
  const [redis, issuer] = [await startRedis(), await startIssuer()];
  const config = {
    store: { redis: { url: redis.url } },
    credentials: { default: credentialFor(issuer) },
  };
  const [world, { broker: peer }] = await Promise.all([
    reloadable(config),
    reloadable({ ...config, ...change }),
  ]);
  await until(async () => (await world.broker.request('/status')).body.replicas.length === 2);
  return { ...world, peer, redis };
}

export async function withSilentPeer() {
  const { broker, peer, redis } = await withPeer();
  await peer.stop('SIGKILL');
  // In place of a wait of 90 s, the dead replica's last report is made older.
  // That is repeated, because the live replica may write the list at the same moment.
  await until(async () => {
    const list = JSON.parse(await redis.command('GET', LIST));
    const entry = list.entries.find(({ name }) => name.endsWith(`:${new URL(peer.url).port}`));
    entry.lastSeen = Date.now() - 120_000;
    entry.firstSeen = entry.lastSeen;
    await redis.command('SET', LIST, JSON.stringify(list));
    return (await broker.request('/status')).body.replicas[1].silent;
  });
  return { broker };
}

export async function withFailingSecret() {
  const issuer = await startScriptedIssuer(({ fields }) =>
    fields.client_secret === 'odd' ? [500, {}] : granted(),
  );
  return reloadable({ credentials: { default: issuer.credential({ secrets: ['odd', 'good'] }) } });
}

/** Rejects each token the first time that it sees it. */
export function startSlowApi() {
  const seen = new Set();
  return serve(({ headers: { authorization } }, response) => {
    response.writeHead(seen.has(authorization) ? 200 : 401).end();
    seen.add(authorization);
  });
}

export const small = { budget: { burst: 2, refillSeconds: 600 } };
export const emptyBudget = (fault) => async () => {
  const world = await start({ behaviour: { fault, retryAfterSeconds: 1 }, credential: small });
  await until(
    async () =>
      (await world.broker.request('/status')).body.credentials[0].waiting.rule === 'budget',
  );
  return world;
};
