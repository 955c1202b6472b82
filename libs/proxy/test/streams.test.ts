import { once } from 'node:events';
import net from 'node:net';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '@token-broker/testkit';
import { recording, replyTo, startProxy } from './rig';

const CHUNK = Buffer.alloc(64 * 1024);
const CHUNKS = 2048;

/** 128 MiB, of which `taken` chunks have been asked for. */
function source() {
  const state = { taken: 0 };
  function* chunks() {
    for (; state.taken < CHUNKS; state.taken += 1) yield CHUNK;
  }
  const stalled = () =>
    until(async () => {
      const before = state.taken;
      await sleep(150);
      return state.taken === before && before;
    });
  return { stream: Readable.from(chunks()), stalled };
}

async function lengthOf(stream) {
  let bytes = 0;
  for await (const chunk of stream) bytes += chunk.length;
  return bytes;
}

describe('back-pressure', () => {
  test('holds the API while the caller does not read', async () => {
    const { stream, stalled } = source();
    const { open } = await startProxy((_, response) => stream.pipe(response));
    const [reply] = await once(open().end(), 'response');
    expect(await stalled()).toBeLessThan(CHUNKS / 2);
    expect(await lengthOf(reply)).toBe(CHUNKS * CHUNK.length);
  });

  test('holds the caller while the API does not read', async () => {
    const { stream, stalled } = source();
    const { open, server } = await startProxy(() => {});
    stream.pipe(open('/', { method: 'POST' }));
    const [request] = await once(server, 'request');
    expect(await stalled()).toBeLessThan(CHUNKS / 2);
    expect(await lengthOf(request)).toBe(CHUNKS * CHUNK.length);
  });

  test('at the last byte does not lose a reply whose API then closes the connection', async () => {
    const body = 'x'.repeat(20_000);
    const { call, front, server } = await startProxy(() => {});
    const [callerSide, apiSide] = [once(front, 'request'), once(server, 'request')];
    const reply = call();
    const [[{ socket: caller }], [{ socket: api }]] = [await callerSide, await apiSide];
    // As if the caller's window were full.
    caller.cork();
    api.end(`HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
    await once(api, 'close');
    caller.uncork();
    expect((await reply).body.length).toBe(body.length);
  });
});

describe('the call to the API ends when its caller leaves', () => {
  test.each([
    ['before the reply', 'GET', () => {}],
    ['during the reply', 'GET', (_, response) => response.write('x')],
    ['during the upload', 'POST', () => {}],
  ])('%s', async (_, method, serve) => {
    const { open, server, results } = await startProxy(serve, { timeoutSeconds: 600 });
    const request = open('/', { method });
    if (method === 'GET') request.end();
    else request.write('x');
    const [{ socket }, response] = await once(server, 'request');
    if (response.headersSent) await once(request, 'response');
    request.destroy();
    await until(() => socket.destroyed && results.length);
    expect(results).toEqual([{ retries: 0 }]);
  });

  test('during a report, and it is not sent again', async () => {
    const api = recording((_, response) => response.writeHead(401).end());
    const { open, front, tokens, results } = await startProxy(api);
    const request = open().end();
    const [{ socket }] = await once(front, 'request');
    tokens.replace = async () => {
      request.destroy();
      await until(() => socket.destroyed);
      tokens.value = 'second';
    };
    await until(() => results.length);
    expect([results, api.calls.length]).toEqual([[{ retries: 0 }], 1]);
  });

  test('with pipelined calls, which keep no place', async () => {
    const { port, server, results } = await startProxy(() => {});
    const socket = net.connect(port, '127.0.0.1');
    socket.write('GET /proxy/a/ HTTP/1.1\r\nHost: b\r\n\r\n'.repeat(3));
    await once(server, 'request');
    socket.destroy();
    await until(() => results.length === 3, 5000);
    expect(results).toEqual(Array(3).fill({ retries: 0 }));
  });
});

test('pipelined calls are answered in order', async () => {
  const { raw } = await startProxy(({ url }, response) => response.end(`<${url}>`));
  const get = (path, more = '') => `GET /proxy/a${path} HTTP/1.1\r\nHost: b\r\n${more}\r\n`;
  const replies = await raw(get('/1') + get('/2') + get('/3', 'Connection: close\r\n'));
  expect(replies.match(/<.*?>/g)).toEqual(['</1>', '</2>', '</3>']);
});

test('a caller can finish sending a body that the API has refused early', async () => {
  const { port } = await startProxy((_, response) => response.writeHead(413).end());
  const socket = net.connect(port, '127.0.0.1');
  const bytes = 32 * 1024 * 1024;
  socket.write(`POST /proxy/a/ HTTP/1.1\r\nHost: b\r\nContent-Length: ${bytes}\r\n\r\nx`);
  expect(String((await once(socket, 'data'))[0])).toMatch(/^HTTP\/1.1 413/);
  expect(
    await new Promise((resolve) => socket.write(Buffer.alloc(bytes - 1), resolve)),
  ).toBeFalsy();
  socket.destroy();
});

test("the timeout is for the API's silences, and a longer one for the caller's", async () => {
  const { stream } = source();
  const api = recording(({ url }, response) => {
    if (url === '/stops') response.write('x');
    if (url === '/upload') response.end('ok');
    if (url === '/download') stream.pipe(response);
    if (url === '/endless') source().stream.pipe(response);
  });
  const patient = await startProxy(api, { timeoutSeconds: 0.2 });
  const strict = await startProxy(api, { timeoutSeconds: 0.2, limits: { callerGraceMs: 100 } });
  const [upload, download] = [
    patient.open('/upload', { method: 'POST' }),
    patient.open('/download'),
  ];
  upload.write('x');
  const [unread] = await once(download.end(), 'response');
  strict.open('/upload', { method: 'POST' }).write('x');
  strict
    .open('/endless')
    .end()
    .on('response', (reply) => reply.on('error', () => {}));

  const silent = patient.call('/silent');
  await expect(patient.call('/stops')).rejects.toMatchObject({ code: 'ECONNRESET' });
  expect(JSON.parse((await silent).text)).toMatchObject({ status: 504, error: 'api_timeout' });
  expect(api.calls.filter(({ url }) => url === '/silent')).toHaveLength(1);
  await until(() => patient.results.some(({ breakage }) => breakage?.error === 'api_timeout'));

  expect((await replyTo(upload.end())).text).toBe('ok');
  expect(await lengthOf(unread)).toBe(CHUNKS * CHUNK.length);
  await until(() => strict.results.length === 2, 5000);
});

test('past the limit of calls in flight, a call is refused until one ends', async () => {
  const waiting = [];
  const serve = ({ url }, response) => (url === '/slow' ? waiting.push(response) : response.end());
  const { call } = await startProxy(serve, { limits: { calls: 2 } });
  const slow = [call('/slow'), call('/slow')];
  await until(() => waiting.length === 2);
  expect(JSON.parse((await call()).text)).toMatchObject({ status: 503, error: 'too_many_calls' });
  for (const response of waiting) response.end();
  await Promise.all(slow);
  expect((await call()).status).toBe(200);
});
