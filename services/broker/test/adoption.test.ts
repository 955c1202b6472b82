// A service that already calls CareerBuilder is pointed at the broker.
import { createSecretKey } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { join } from 'node:path';
import axios from 'axios';
import jwt from 'jsonwebtoken';
import { SANDBOX_DEFAULTS } from '@token-broker/sandbox';
import {
  credentialFor,
  makeCertificate,
  startBroker,
  startFleet,
  startIssuer,
  startRedis,
  tempFolder,
  until,
} from '@token-broker/testkit';

const ISSUER_LOGIN = { id: SANDBOX_DEFAULTS.clientId, secret: SANDBOX_DEFAULTS.secret };
const KEY = 'the-key-of-the-moved-service';
/** Stands for a URL that a client has hard-coded. It is only ever a claim. */
const FIXED_AUDIENCE = 'https://issuer.invalid/oauth/token';
const JWT_BEARER = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
const grant_type = 'client_credentials';

const sign = ({ id, secret }, algorithm, seconds, aud, noTimestamp = true) =>
  jwt.sign(
    { iss: id, sub: id, aud, exp: Math.floor(Date.now() / 1000) + seconds },
    secret && createSecretKey(Buffer.from(secret)),
    {
      algorithm,
      noTimestamp,
    },
  );
const guideForm = (url, login) => ({
  grant_type,
  client_assertion_type: JWT_BEARER,
  client_id: login.id,
  client_assertion: sign(login, 'HS512', 45, url),
});
const post = (url, fields) => fetch(url, { method: 'POST', body: new URLSearchParams(fields) });

test('a client that asks before every call is locked out; with only its URL changed, it is not', async () => {
  /** Ten workers make 100 API calls each, or stop when they get no token. */
  const work = (tokenUrl, apiUrl) => {
    const worker = async () => {
      for (let calls = 0; calls < 100; calls += 1) {
        const { access_token } = await (
          await post(tokenUrl, guideForm(tokenUrl, ISSUER_LOGIN))
        ).json();
        if (!access_token) return;
        const called = await fetch(apiUrl, {
          headers: { Authorization: `Bearer ${access_token}` },
        });
        expect([called.status, await called.text()]).toEqual([
          200,
          expect.stringContaining('jobs'),
        ]);
      }
    };
    return Promise.all(Array.from({ length: 10 }, worker));
  };
  const direct = await startIssuer();
  await work(direct.tokenUrl, direct.apiUrl);
  expect(direct.stats()).toMatchObject({ mints: 15, lockedOut: [ISSUER_LOGIN.id] });

  const issuer = await startIssuer();
  const { url } = await startBroker({
    config: {
      credentials: { default: credentialFor(issuer) },
      callers: { old: { loginOf: 'default' } },
    },
  });
  await work(`${url}/oauth/token`, issuer.apiUrl);
  expect(issuer.stats()).toMatchObject({ attempts: 1, mints: 1, apiCalls: 1000, lockedOut: [] });
});

describe('on two replicas, over HTTPS', () => {
  const form = (fields) => new URLSearchParams(fields);
  /** Each sends its request, and returns the token where the real client would find it. */
  const clients = {
    "guide's": async (send, login, url) => (await send(form(guideForm(url, login)))).access_token,
    PHP: async (send, login) => {
      const fields = {
        grant_type,
        client_id: login.id,
        client_secret: 'a second secret, which signs nothing',
        client_assertion_type: 'urn:params:oauth:client-assertion-type:jwt-bearer',
        client_assertion: sign(login, 'HS512', 180, FIXED_AUDIENCE),
      };
      const auth = { username: login.id, password: fields.client_secret };
      return (await send(form(fields), { auth })).data.access_token;
    },
    Node: async (send, login, url) => {
      const client_assertion = sign(login, 'HS512', 1800, FIXED_AUDIENCE);
      const fields = { ...guideForm(url, login), client_assertion, client_secret: login.secret };
      return (await send(form(fields))).access_token;
    },
    Clojure: async (send, login, url) => {
      const client_assertion = sign(login, 'HS256', 1800, url, false);
      const reply = await send(
        form({
          grant_type,
          client_id: login.id,
          client_asertion_type: JWT_BEARER,
          client_assertion,
        }),
      );
      return reply.expires_in.match(/^\d+$/) && reply.access_token;
    },
    Python: async (send, login, url) => {
      const client_assertion = sign(login, 'HS256', 120, url);
      const json = { ...guideForm(url, login), client_assertion, client_secret: login.secret };
      return (await send(json)).access_token;
    },
  };

  let issuer, brokers, options;
  beforeAll(async () => {
    issuer = await startIssuer();
    const { cert, certFile, keyFile } = await makeCertificate();
    options = { httpsAgent: new Agent({ ca: cert }), proxy: false };
    const config = {
      listen: { tls: { certFile, keyFile } },
      store: { redis: { url: (await startRedis()).url } },
      credentials: { default: credentialFor(issuer) },
      callers: { old: { loginOf: 'default' }, moved: { keys: [KEY], dialect: 'careerbuilder' } },
    };
    brokers = await startFleet(2, { config });
  });

  test.each(Object.keys(clients))('the %s client works after either step', async (name) => {
    for (const login of [ISSUER_LOGIN, { id: 'moved', secret: KEY }]) {
      for (const broker of brokers) {
        const url = `${broker.url}/oauth/token`;
        const send = async (body, more) =>
          (await axios.post(url, body, { ...options, ...more })).data;
        const headers = { Authorization: `Bearer ${await clients[name](send, login, url)}` };
        expect((await fetch(issuer.apiUrl, { headers })).status).toBe(200);
      }
    }
    expect(issuer.stats().attempts).toBe(1);
  });
});

describe("the issuer's login", () => {
  const SPARE = { ...ISSUER_LOGIN, secret: 'a-secret-on-its-way-out' };
  let issuer, broker, url, configure;
  beforeAll(async () => {
    issuer = await startIssuer();
    const cwd = tempFolder();
    configure = (secrets) => {
      const config = {
        logLevel: 'debug',
        credentials: {
          default: credentialFor(issuer, { secrets }),
          resting: credentialFor(issuer, { clientId: 'resting', paused: true }),
        },
        callers: {
          old: { loginOf: 'default' },
          idle: { loginOf: 'resting' },
          moved: { keys: [KEY], admin: true },
        },
      };
      writeFileSync(join(cwd, 'broker.yaml'), JSON.stringify(config));
    };
    configure([ISSUER_LOGIN.secret, SPARE.secret]);
    broker = await startBroker({ cwd, env: { BROKER_CONFIG: 'broker.yaml' }, key: KEY });
    url = `${broker.url}/oauth/token`;
  });
  const withSecret = ({ id, secret }) => ({ grant_type, client_id: id, client_secret: secret });

  test('is counted once for each request, and a caller key is not', async () => {
    const shown = async () => (await broker.request('/status')).body.issuer_logins;
    const counted = (credential, caller) =>
      broker.metric('issuer_logins_total', { credential, caller });
    const unused = { requests: 0, last_at: null };
    expect(await shown()).toEqual([
      { caller: 'old', credential: 'default', ...unused },
      { caller: 'idle', credential: 'resting', ...unused },
    ]);
    expect(await counted('default', 'old')).toBe(0);

    const before = Date.now();
    const replies = await Promise.all([
      post(url, guideForm(url, ISSUER_LOGIN)),
      post(url, withSecret(ISSUER_LOGIN)),
      post(url, guideForm(url, { id: 'moved', secret: KEY })),
      post(url, guideForm(url, { ...ISSUER_LOGIN, secret: 'wrong' })),
      // With no token to give, the broker looks at a request twice.
      post(url, guideForm(url, { ...ISSUER_LOGIN, id: 'resting' })),
    ]);
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 401, 503]);
    expect([await counted('default', 'old'), await counted('resting', 'idle')]).toEqual([2, 1]);
    expect(await broker.metric('issuer_logins_total')).toBe(3);
    const [old] = await shown();
    expect(old.requests).toBe(2);
    expect(Date.parse(old.last_at)).toBeGreaterThanOrEqual(before);
    const page = await broker.request('/status', { headers: { Accept: 'text/html' } });
    expect(page.text).toContain(
      `<b>old</b><span>as default · 2 requests</span><time datetime="${old.last_at}">`,
    );
  });

  test('gets the reply that CareerBuilder gives; a caller key gets data only with an assertion', async () => {
    const access_token = await broker.token();
    const data = {
      access_token,
      token_type: 'bearer',
      expires_in: expect.stringMatching(/^2\d{3}$/),
    };
    const number = expect.any(Number);
    const standard = {
      access_token,
      token_type: 'Bearer',
      expires_in: number,
      expires_at: number,
      refresh_in: number,
    };
    const replyTo = async (fields) => (await post(url, fields)).json();
    const moved = { id: 'moved', secret: KEY };
    expect(await replyTo(withSecret(ISSUER_LOGIN))).toEqual({ ...data, data });
    expect(await replyTo(guideForm(url, moved))).toEqual({ ...standard, data });
    expect(await replyTo(withSecret(moved))).toEqual(standard);
  });

  test('a bad assertion gets invalid_client, and no assertion reaches the reply or the log', async () => {
    const good = sign(ISSUER_LOGIN, 'HS512', 45, url);
    const cases = [
      ['not.an.assertion-at-all', /not a signed JWT/],
      [sign(ISSUER_LOGIN, 'HS512', -300, url), /check your clock/],
      [sign({ ...ISSUER_LOGIN, secret: null }, 'none', 45, url), /must be signed/],
      [sign({ id: 'a-stranger', secret: KEY }, 'HS512', 45, url), /sha256 digest/],
    ];
    for (const [client_assertion, description] of cases) {
      const reply = await post(url, { grant_type, client_assertion });
      const body = await reply.json();
      expect([reply.status, body]).toEqual([
        401,
        { error: 'invalid_client', error_description: expect.stringMatching(description) },
      ]);
      // RFC 6749 section 5.2: printable ASCII, with no quotation mark and no backslash.
      expect(body.error_description).toMatch(/^[ !#-[\]-~]+$/);
    }
    expect((await post(url, { grant_type, client_assertion: good })).status).toBe(200);
    // Whatever those requests logged stands before this line.
    await broker.request('/-/reload', { method: 'POST' });
    await broker.printed(/settings reloaded/);
    expect(broker.output()).not.toMatch(/eyJ|assertion-at-all|a-stranger/);
  });

  test('a secret that is removed stops working with that reload', async () => {
    const statuses = (login) =>
      Promise.all(
        [guideForm(url, login), withSecret(login)].map(
          async (fields) => (await post(url, fields)).status,
        ),
      );
    expect(await statuses(SPARE)).toEqual([200, 200]);
    configure([ISSUER_LOGIN.secret]);
    expect((await broker.request('/-/reload', { method: 'POST' })).status).toBe(200);
    expect(await statuses(SPARE)).toEqual([401, 401]);
    expect(await statuses(ISSUER_LOGIN)).toEqual([200, 200]);
  });
});

test('a secret that is removed while its request waits for a mint gets no token', async () => {
  const issuer = await startIssuer({ delayMs: 2000 });
  const spare = { ...ISSUER_LOGIN, secret: 'a-secret-on-its-way-out' };
  const configOf = (...secrets) =>
    JSON.stringify({
      credentials: { default: credentialFor(issuer, { secrets }) },
      callers: { old: { loginOf: 'default' } },
    });
  const cwd = tempFolder({ 'broker.yaml': configOf(ISSUER_LOGIN.secret, spare.secret) });
  const broker = await startBroker({ cwd, env: { BROKER_CONFIG: 'broker.yaml' } });
  const url = `${broker.url}/oauth/token`;
  const waiting = [ISSUER_LOGIN, spare].map((login) => post(url, guideForm(url, login)));
  await until(async () => (await broker.metric('issuer_logins_total')) === 2);
  writeFileSync(join(cwd, 'broker.yaml'), configOf(ISSUER_LOGIN.secret));
  broker.signal('SIGHUP');
  expect((await Promise.all(waiting)).map(({ status }) => status)).toEqual([200, 401]);
});
