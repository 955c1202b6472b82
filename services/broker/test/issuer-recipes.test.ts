// Runs the recipes of docs/issuers.md as they stand on the page.
import { generateKeyPairSync, hash, X509Certificate } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import jwt from 'jsonwebtoken';
import { parse, stringify } from 'yaml';
import { makeCertificate, ROOT, run, runCli, startBroker, tempFolder } from '@token-broker/testkit';
import { basic, startScriptedIssuer } from './scripted-issuer';

const page = readFileSync(join(ROOT, 'docs/issuers.md'), 'utf8');
const blocks = (language) =>
  [...page.matchAll(new RegExp(`\`\`\`${language}\n([^\`]+)`, 'g'))].map(([, text]) => text);
const recipes = Object.assign({}, ...blocks('yaml').map((text) => parse(text)));
const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const SECRET = 'a secret+with/signs';

function optionsFor(credentials) {
  const cwd = tempFolder({ 'broker.yaml': stringify({ credentials }) });
  mkdirSync(join(cwd, 'secrets'));
  writeFileSync(join(cwd, 'secrets/client-secret'), SECRET);
  writeFileSync(join(cwd, 'secrets/second-secret'), 'the-second-secret\n');
  writeFileSync(join(cwd, 'secrets/key.pem'), privateKey.export({ type: 'pkcs8', format: 'pem' }));
  return { cwd, env: { BROKER_CONFIG: 'broker.yaml' } };
}

test('each recipe loads', async () => {
  expect(Object.keys(recipes)).toEqual([
    'careerbuilder',
    'auth0',
    'entra',
    'okta',
    'keycloak',
    'zoom',
  ]);
  expect(await runCli(['check'], optionsFor(recipes))).toMatchObject({ code: 0, stderr: '' });
});

test('each recipe sends what its issuer documents', async () => {
  const issuer = await startScriptedIssuer();
  const local = Object.entries(recipes).map(([name, recipe]) => [
    name,
    { ...recipe, tokenUrl: `${issuer.url}/${name}` },
  ]);
  const broker = await startBroker(optionsFor(Object.fromEntries(local)));
  for (const [name] of local) await broker.token(name);
  const sent = Object.fromEntries(issuer.seen.map((request) => [request.path.slice(1), request]));

  const grant = { grant_type: 'client_credentials' };
  const asserted = {
    ...grant,
    client_id: 'CLIENT_ID',
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: expect.any(String),
  };
  const verified = (name, key) =>
    jwt.verify(sent[name].fields.client_assertion, key, { complete: true });
  const claims = (name) => ({
    iss: 'CLIENT_ID',
    sub: 'CLIENT_ID',
    aud: `${issuer.url}/${name}`,
    exp: expect.any(Number),
  });
  const jti = expect.stringMatching(/^[\da-f-]{36}$/);

  expect(sent.careerbuilder.fields).toEqual({ ...asserted, client_secret: 'the-second-secret' });
  expect(verified('careerbuilder', SECRET).payload).toEqual(claims('careerbuilder'));

  expect(sent.auth0.fields).toEqual({
    ...grant,
    client_id: 'CLIENT_ID',
    client_secret: SECRET,
    audience: 'API_IDENTIFIER',
  });

  const entra = verified('entra', publicKey);
  const iat = entra.payload.exp - 45;
  expect(sent.entra.fields).toEqual({ ...asserted, scope: 'https://graph.microsoft.com/.default' });
  expect(entra.header).toEqual({ alg: 'PS256', typ: 'JWT', 'x5t#S256': 'THUMBPRINT' });
  expect(entra.payload).toEqual({ ...claims('entra'), jti, iat, nbf: iat });

  const okta = verified('okta', publicKey);
  expect(sent.okta.fields).toEqual({ ...asserted, scope: 'okta.users.read' });
  expect(okta.header).toEqual({ alg: 'RS256', typ: 'JWT', kid: 'KEY_ID' });
  expect(okta.payload).toEqual({ ...claims('okta'), jti });

  expect(sent.keycloak.fields).toEqual(grant);
  expect(sent.keycloak.headers.authorization).toBe(basic('CLIENT_ID', 'a+secret%2Bwith%2Fsigns'));

  expect(sent.zoom.body).toBe('grant_type=account_credentials&account_id=ACCOUNT_ID');
  expect(sent.zoom.headers.authorization).toBe(basic('CLIENT_ID', SECRET));
});

test("the command prints a certificate's thumbprint", async () => {
  const { cert, certFile } = await makeCertificate();
  const printed = await run('sh', ['-c', blocks('sh')[0]], { cwd: dirname(certFile) });
  expect(printed.trim()).toBe(hash('sha256', new X509Certificate(cert).raw, 'base64url'));
});
