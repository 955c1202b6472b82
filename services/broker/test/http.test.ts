import { hash } from 'node:crypto';
import { once } from 'node:events';
import { get, request as send } from 'node:http';
import net from 'node:net';
import { networkInterfaces } from 'node:os';
import { json, text } from 'node:stream/consumers';
import request from 'supertest';
import { credentialFor, envFor, startBroker, startIssuer, tempFolder } from '@token-broker/testkit';

const keyOf = (name) => `${name}-key-0123456789abcdef`;
const as = (name) => ({ Authorization: `Bearer ${keyOf(name)}` });

describe('with callers', () => {
  let broker, http;
  beforeAll(async () => {
    const issuer = await startIssuer({ clients: { one: ['s'], two: ['s'], three: ['s'] } });
    const credential = (clientId) => credentialFor(issuer, { clientId, secrets: ['s'] });
    const credentials = {
      default: credential('one'),
      eu: credential('two'),
      asia: credential('three'),
    };
    const callers = {
      admin: { keys: [keyOf('admin')], admin: true },
      single: {
        keys: [{ sha256: hash('sha256', keyOf('single')).toUpperCase() }],
        credentials: ['eu'],
      },
      double: { keys: [keyOf('double')], credentials: ['eu', 'asia'] },
    };
    broker = await startBroker({ config: { credentials, callers }, key: keyOf('admin') });
    http = request(broker.url);
    await Promise.all(Object.keys(credentials).map((name) => broker.token(name)));
  });

  test.each(['/token', '/token/', '/token?credential=default'])(
    'GET %s gives the token and its times',
    async (path) => {
      const { body } = await http
        .get(path)
        .set(as('admin'))
        .expect(200)
        .expect('Cache-Control', 'no-store');
      expect(body).toEqual({
        access_token: await broker.token(),
        token_type: 'Bearer',
        expires_in: expect.any(Number),
        expires_at: expect.any(Number),
        refresh_in: 60,
      });
      expect(body.expires_in).toBeLessThan(2100);
      expect(Math.abs(body.expires_at - body.expires_in - Date.now() / 1000)).toBeLessThan(5);
    },
  );

  test.each([
    ['text/plain', true],
    ['application/json, text/plain, */*', false],
    ['application/json;q=0.5, text/plain', true],
    ['text/html,*/*;q=0.8', false],
    ['text/*', true],
  ])('Accept: %s gives the bare token: %s', async (accept, isBare) => {
    const reply = await http.get('/token').set(as('admin')).accept(accept);
    expect(isBare ? reply.text : reply.body.access_token).toBe(await broker.token());
  });

  test("without a name, a caller's only credential is taken", async () => {
    const { body } = await http.get('/token').set('Authorization', `bearer ${keyOf('single')}`);
    expect(body.access_token).toBe(await broker.token('eu'));
    expect(body.access_token).not.toBe(await broker.token());
  });

  test.each([
    ['get', '/token', undefined, 401, 'unauthorized'],
    ['get', '/token/', undefined, 401, 'unauthorized'],
    ['get', '/token?credential=nope', 'stranger', 401, 'unauthorized'],
    ['post', '/token/refresh', 'stranger', 401, 'unauthorized'],
    ['get', '/status', undefined, 401, 'unauthorized'],
    ['post', '/-/reload', undefined, 401, 'unauthorized'],
    ['get', '/token?credential=default', 'single', 403, 'forbidden'],
    ['get', '/status', 'single', 403, 'forbidden'],
    ['post', '/-/reload', 'single', 403, 'forbidden'],
    ['get', '/token', 'double', 400, 'invalid_request'],
    ['get', '/token?credential=eu&credential=asia', 'double', 400, 'invalid_request'],
    ['post', '/token/refresh', 'admin', 400, 'invalid_request'],
    ['get', '/token?credential=nope', 'admin', 404, 'unknown_credential'],
    ['get', '/token?credential=__proto__', 'admin', 404, 'unknown_credential'],
    ['get', '/token?credential=%', 'admin', 404, 'unknown_credential'],
    ['get', '/nope/%', 'admin', 404, 'not_found'],
    ['delete', '/token', 'admin', 405, 'method_not_allowed'],
    ['get', '/-/reload', 'admin', 405, 'method_not_allowed'],
  ])('%s %s by %s is %i %s', async (method, path, caller, status, error) => {
    const reply = await http[method](path).set(caller ? as(caller) : {});
    expect([reply.status, reply.body]).toEqual([
      status,
      { error, error_description: expect.not.stringContaining('nope') },
    ]);
  });

  test('the challenge follows RFC 6750', async () => {
    await http.get('/token').expect('WWW-Authenticate', 'Bearer realm="token-broker"');
    await http
      .get('/token')
      .set(as('stranger'))
      .expect('WWW-Authenticate', /error="invalid_token"$/);
  });

  test('a digest is no key, and Basic opens only the status', async () => {
    await http
      .get('/token')
      .auth(hash('sha256', keyOf('single')), { type: 'bearer' })
      .expect(401);
    await http.get('/status').auth('admin', keyOf('admin')).expect(200);
    await http
      .get('/status')
      .auth('single', keyOf('admin'))
      .expect(401)
      .expect('WWW-Authenticate', /^Basic/);
    await http.post('/-/reload').auth('admin', keyOf('admin')).expect(401);
  });

  test('probes and metrics need no key, take any Host, and show no text from a request', async () => {
    await http.get('/token?credential=nope').set(as('admin'));
    for (const path of ['/healthz', '/readyz'])
      await http.get(path).set('Host', 'broker.test').expect(200);
    expect((await http.get('/metrics').expect(200)).text).not.toMatch(/nope|stranger/);
    expect(
      await broker.metric('requests_total', { credential: '-', caller: 'admin', code: 404 }),
    ).toBeGreaterThan(0);
  });

  test.each(['{', 'null', '[]', '{"rejected_sha256":"abc"}', '{"rejected_sha256":7}'])(
    'a report of %s is a 400',
    async (body) => {
      await http
        .post('/token/refresh')
        .set(as('admin'))
        .type('json')
        .send(body)
        .expect(400, /rejected_sha256/);
    },
  );

  test('pipelined requests are answered in order, also after the caller has finished sending', async () => {
    const get = (path, caller) =>
      `GET ${path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${keyOf(caller)}\r\n\r\n`;
    const socket = net.connect(new URL(broker.url).port, '127.0.0.1');
    socket.end(
      get('/token', 'admin') +
        get('/nope', 'admin') +
        get('/token', 'stranger') +
        get('/token', 'double'),
    );
    expect((await text(socket)).match(/(?<=HTTP\/1.1 )\d+/g)).toEqual(['200', '404', '401', '400']);
  });

  test('a body that comes after its headers, in pieces, is read and limited alike', async () => {
    const post = async (pieces, more = {}) => {
      const type = 'application/x-www-form-urlencoded';
      const sending = send(`${broker.url}/oauth/token`, {
        method: 'POST',
        auth: `admin:${keyOf('admin')}`,
        headers: { 'Content-Type': type, Expect: '100-continue', ...more },
        agent: false,
      });
      const replied = once(sending, 'response');
      await once(sending, 'continue');
      // The broker has begun on this request by the time that it has answered a later one.
      await broker.token();
      for (const piece of pieces) sending.write(piece);
      sending.end();
      const body = await json((await replied)[0]);
      return body.error ?? body.token_type;
    };
    const grant = ['grant_type=client', '_credentials&x='];
    const room = 8192 - grant.join('').length;
    expect(await post([...grant, 'x'.repeat(room)])).toBe('Bearer');
    expect(await post([...grant, 'x'.repeat(room), 'x'])).toBe('request_too_large');
    expect(await post(grant, { 'Content-Encoding': 'gzip' })).toBe('invalid_request');
  });

  test('past each limit comes a JSON refusal', async () => {
    const raw = (bytes) => {
      const socket = net.connect(new URL(broker.url).port, '127.0.0.1');
      socket.write(bytes);
      return text(socket);
    };
    const post = 'POST /token/refresh HTTP/1.1\r\nHost: x\r\nConnection: close\r\n';
    const replies = await Promise.all([
      raw(`${post}Content-Length: 9000\r\n\r\n${'x'.repeat(9000)}`),
      raw(`${post}X-Long: ${'x'.repeat(17_000)}\r\n\r\n`),
      raw(`${post}X-Never-Ends: `),
      raw('not http\r\n\r\n'),
    ]);
    expect(
      replies.map((reply) => [reply.split(' ')[1], JSON.parse(reply.split('\r\n\r\n')[1]).error]),
    ).toEqual([
      ['413', 'request_too_large'],
      ['431', 'request_too_large'],
      ['408', 'request_timeout'],
      ['400', 'invalid_request'],
    ]);
  });
});

describe('with no callers', () => {
  test('no key is needed, but a loopback Host is, on every route', async () => {
    const http = request((await startBroker({ env: envFor(await startIssuer()) })).url);
    for (const host of ['localhost', 'localhost:8080', '127.0.0.1:1', '[::1]:80'])
      await http.get('/token').set('Host', host).expect(200);
    for (const path of ['/token', '/status', '/metrics']) {
      await http.get(path).expect(200);
      for (const host of ['rebound.test', '127.0.0.1.rebound.test', 'localhost.rebound.test:80']) {
        await http
          .get(path)
          .set('Host', host)
          .expect(403, /forbidden/);
      }
    }
  });

  test('a peer that is not on loopback is refused, whatever Host it sends', async () => {
    // The request goes to 127.0.0.1, from another of this machine's addresses. A machine with no
    // network has none, and there the broker's sockets are made to name one.
    const localAddress = Object.values(networkInterfaces())
      .flat()
      .find(({ family, internal }) => family === 'IPv4' && !internal)?.address;
    const cwd = tempFolder({
      'peer.cjs': `require('net').Socket.prototype._getpeername = () => ({ address: '192.0.2.7' });`,
    });
    const env = {
      ...envFor(await startIssuer()),
      NODE_OPTIONS: localAddress ? '' : '-r ./peer.cjs',
    };
    const broker = await startBroker({ cwd, env });
    const [reply] = await once(
      get(`${broker.url}/token`, { localAddress, agent: false }),
      'response',
    );
    expect([reply.statusCode, (await json(reply)).error]).toEqual([403, 'forbidden']);
  });

  test('allowAnonymous lifts that', async () => {
    const config = { allowAnonymous: true, store: { directory: tempFolder() } };
    const broker = await startBroker({ env: envFor(await startIssuer()), config });
    await request(broker.url).get('/token').set('Host', 'broker.test').expect(200);
  });
});

test('refresh_in points just past the refresh, and a spent token is not served', async () => {
  const issuer = await startIssuer({ lifetimeSeconds: 4 });
  const broker = await startBroker({ env: envFor(issuer) });
  let reply = await broker.request('/token');
  issuer.behaviour.fault = 'unavailable';
  for (let requests = 0; reply.status === 200 && requests < 50_000; requests += 1) {
    expect([1, reply.body.expires_in, reply.body.expires_in + 1]).toContain(reply.body.refresh_in);
    expect(reply.body.expires_in).toBeGreaterThanOrEqual(0);
    reply = await broker.request('/token');
  }
  expect(reply.body.reason).toBe('issuer_unavailable');
  expect(await broker.metric('token_expiry_timestamp_seconds')).toBe(0);
});
