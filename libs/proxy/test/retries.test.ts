import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { until } from '@token-broker/testkit';
import { recording, replying, replyTo, startProxy } from './rig';

const MIB = 1024 * 1024;
const refusingFirst = (status = 401) =>
  recording(({ headers }, response) => {
    const isGood = headers.authorization === 'Bearer second';
    response.writeHead(isGood ? 200 : status).end(isGood ? 'ok' : 'refused');
  });

describe('a rejected token', () => {
  test.each([401, 460])('on %i is reported, and the call is sent again whole', async (status) => {
    const api = refusingFirst(status);
    const { call, tokens, results } = await startProxy(api);
    const body = randomBytes(100_000);
    expect((await call('/x?y', { method: 'POST', body })).text).toBe('ok');
    expect(api.calls.map((got) => [got.url, got.body.equals(body)])).toEqual([
      ['/x?y', true],
      ['/x?y', true],
    ]);
    expect([tokens.reports, results]).toEqual([['first'], [{ retries: 1 }]]);
  });

  test.each([400, 403, 461, 462, 429, 500])('is not what %i means', async (status) => {
    const { call, tokens } = await startProxy(refusingFirst(status));
    expect([(await call()).status, tokens.reports]).toEqual([status, []]);
  });

  test('is reported once for all concurrent calls', async () => {
    const api = refusingFirst();
    const { call, tokens } = await startProxy(api);
    const { replace } = tokens;
    tokens.replace = async () => {
      await until(() => api.calls.length === 30);
      await new Promise((resolve) => setTimeout(resolve, 100));
      await replace();
    };
    const replies = await Promise.all(Array.from({ length: 30 }, () => call()));
    expect(replies.map(({ text }) => text)).toEqual(Array(30).fill('ok'));
    expect(tokens.reports).toEqual(['first']);
  });

  test.each(['first', undefined])("that leaves %s gets the API's own reply", async (left) => {
    const page = randomBytes(MIB);
    const api = recording((_, response) => response.writeHead(401, { 'X-Why': 'no' }).end(page));
    const { call, tokens } = await startProxy(api);
    tokens.replace = async () => void (tokens.value = left);
    const { status, headers, body } = await call();
    expect([status, headers['x-why'], body.equals(page)]).toEqual([401, 'no', true]);
    expect(api.calls).toHaveLength(1);
  });

  test('causes one retry, and no more', async () => {
    const api = recording(({ headers }, response) =>
      response.writeHead(401).end(headers.authorization),
    );
    const { call, tokens } = await startProxy(api);
    expect(await call()).toMatchObject({ status: 401, text: 'Bearer second' });
    expect([api.calls.length, tokens.reports]).toEqual([2, ['first']]);
  });

  test('in the middle of an upload starts it over, and goes on with the rest', async () => {
    const { open, tokens } = await startProxy(async (request, response) => {
      if (request.headers.authorization === 'Bearer first') response.writeHead(401).end();
      else response.end(await buffer(request));
    });
    const request = open('/', { method: 'POST' });
    request.write('the start, ');
    await until(() => tokens.reports.length);
    expect((await replyTo(request.end('the end'))).text).toBe('the start, the end');
  });

  test.each([{}, { 'Transfer-Encoding': 'chunked' }])(
    'is healed for a body of 5 MiB, and only reported for a larger one: %j',
    async (headers) => {
      const api = refusingFirst();
      const { call, tokens } = await startProxy(api);
      const body = randomBytes(5 * MIB + 1);
      expect((await call('/', { method: 'POST', headers, body })).text).toBe('refused');
      expect([api.calls[0].body.equals(body), tokens.value]).toEqual([true, 'second']);

      tokens.value = 'first';
      expect((await call('/', { method: 'POST', headers, body: body.subarray(1) })).text).toBe(
        'ok',
      );
      expect(api.calls[2].body.equals(body.subarray(1))).toBe(true);
    },
  );

  test('is healed only for a small body while other copies take up the total, which they give back', async () => {
    const limits = { allCopiesBytes: 32 * 1024 };
    const { call, open, server, tokens, results } = await startProxy(refusingFirst(), { limits });
    const post = async (bytes = 20_000) => {
      tokens.value = 'first';
      return (await call('/', { method: 'POST', body: Buffer.alloc(bytes) })).text;
    };
    const hog = open('/', { method: 'POST', headers: { 'Content-Length': 30_000 } });
    hog.write(Buffer.alloc(20_000));
    const [upload] = await once(server, 'request');
    await until(() => upload.socket.bytesRead > 20_000);
    expect([await post(), await post(600)]).toEqual(['refused', 'ok']);
    hog.destroy();
    await until(() => results.length === 3);
    expect([await post(), await post()]).toEqual(['ok', 'ok']);
  });
});

describe('a lost connection', () => {
  test.each([
    ['POST', 1],
    ['PATCH', 1],
    ['GET', 2],
    ['PUT', 2],
    ['DELETE', 2],
  ])('lets a %s reach the API %i times', async (method, times) => {
    const api = recording(({ socket }) => socket.destroy());
    const { call } = await startProxy(api);
    const { text } = await call('/', { method, body: 'x', headers: { 'Content-Length': 1 } });
    expect(JSON.parse(text)).toMatchObject({ status: 502, type: 'connection_terminated' });
    expect(api.calls.map(({ body }) => String(body))).toEqual(Array(times).fill('x'));
  });

  test('is no error where the API closed it while it was idle', async () => {
    const api = recording();
    const { call, server } = await startProxy(api);
    for (let round = 0; round < 20; round += 1) {
      expect((await call('/', { method: 'POST', body: 'x' })).status).toBe(200);
      server.closeIdleConnections();
    }
    expect(api.calls).toHaveLength(20);
  });

  test('is made up for on a new one, though every idle one is dead', async () => {
    const used = new Set();
    const { call } = await startProxy(async ({ socket }, response) => {
      if (used.has(socket)) return socket.resetAndDestroy();
      used.add(socket);
      await until(() => used.size >= 3);
      response.end('ok');
    });
    await Promise.all([call(), call(), call()]);
    expect((await call()).text).toBe('ok');
  });
});

test.each([
  ['an unasked-for 100', 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 204 X\r\n\r\n'],
  ['a coding', 'HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n'],
])('a reply with %s is a 502, and is not asked for again', async (_name, reply) => {
  const { call, results } = await startProxy(replying(reply));
  expect(JSON.parse((await call()).text)).toMatchObject({
    status: 502,
    type: 'http_protocol_error',
  });
  expect(results[0].retries).toBe(0);
});

test('an API that is not there, or speaks no HTTP, is a 502 that names the cause', async () => {
  const [absent, garbled] = [
    await startProxy(recording()),
    await startProxy(replying('SSH-2\r\n')),
  ];
  absent.server.close();
  const problems = [await absent.call(), await garbled.call()].map(({ text }) => JSON.parse(text));
  expect(problems).toMatchObject([
    { error: 'api_unreachable', description: expect.stringContaining('ECONNREFUSED') },
    { error: 'api_unreachable', type: 'http_protocol_error' },
  ]);
});
