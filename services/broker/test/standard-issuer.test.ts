import { generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import { start, startBroker } from '@token-broker/testkit';

const SECRET = `a +%&=:/secret ${'long enough for HS512 '.repeat(3)}.`;

function keyClient(type, options, assertion) {
  const { privateKey, publicKey } = generateKeyPairSync(type, options);
  const jwks = { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'one' }] };
  const secret = privateKey.export({ type: 'pkcs8', format: 'pem' });
  return {
    auth: 'private_key_jwt',
    secret,
    assertion: { ...assertion, keyId: 'one' },
    registered: { jwks },
  };
}

async function startProvider(registrations) {
  const script = join(__dirname, 'oidc-provider.mjs');
  const provider = start(process.execPath, [script, JSON.stringify(registrations)]);
  const [, url] = await provider.printed(/listening at (\S+)/);
  const introspect = async (token) => {
    const body = new URLSearchParams({ token, client_id: 'post', client_secret: SECRET });
    return (await fetch(`${url}/token/introspection`, { method: 'POST', body })).json();
  };
  return { url, introspect };
}

test('oidc-provider accepts all four auth methods, and recognises the tokens that are served', async () => {
  const clients = Object.entries({
    hmac: { auth: 'client_secret_jwt' },
    basic: { auth: 'client_secret_basic' },
    post: { auth: 'client_secret_post' },
    rsa: keyClient('rsa', { modulusLength: 2048 }),
    ec: keyClient('ec', { namedCurve: 'P-256' }, { algorithm: 'ES256' }),
  });
  const registrations = clients.map(([id, { auth, registered }]) => ({
    client_id: id,
    token_endpoint_auth_method: auth,
    ...(registered ?? { client_secret: SECRET }),
  }));
  const { url, introspect } = await startProvider(registrations);
  const credentials = Object.fromEntries(
    clients.map(([clientId, { auth, secret = SECRET, assertion }]) => [
      clientId,
      {
        tokenUrl: `${url}/token`,
        clientId,
        auth,
        secrets: [secret],
        scope: 'jobs',
        assertion: auth === 'client_secret_jwt' ? { jti: true } : assertion,
      },
    ]),
  );
  const broker = await startBroker({ config: { credentials } });

  for (const [id] of clients) {
    expect(await introspect(await broker.token(id))).toMatchObject({
      active: true,
      client_id: id,
      scope: 'jobs',
    });
  }
});

test('one client gets a token for each of two resources, on one budget', async () => {
  const auth = 'client_secret_post';
  const { url, introspect } = await startProvider([
    { client_id: 'post', token_endpoint_auth_method: auth, client_secret: SECRET },
  ]);
  const names = ['jobs', 'resumes'];
  const client = { tokenUrl: `${url}/token`, clientId: 'post', auth, secrets: [SECRET] };
  const credentials = Object.fromEntries(
    names.map((name) => [name, { ...client, params: { resource: `urn:api:${name}` } }]),
  );
  const broker = await startBroker({ config: { credentials } });

  for (const name of names) {
    expect(await introspect(await broker.token(name))).toMatchObject({
      active: true,
      aud: `urn:api:${name}`,
    });
  }
  const spentTwo = { total_attempts: 2, budget: { burst: 10, remaining: 8 } };
  expect((await broker.request('/status')).body.credentials).toMatchObject([spentTwo, spentTwo]);
});
