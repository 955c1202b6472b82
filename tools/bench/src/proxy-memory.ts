// One replica's peak memory while large bodies pass through its proxy, to an HTTPS API. Each
// measure follows 5 s of load.
import { once } from 'node:events';
import http, { type IncomingMessage, type RequestListener } from 'node:http';
import https from 'node:https';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen, makeCertificate, startBroker } from '@token-broker/testkit';
import { whole, type Row } from './report';
import { KEY, startRig } from './rig';
import { megabytes, MOST_MEGABYTES } from './usage';
import { wrk } from './wrk';

const CHUNK = Buffer.alloc(1e6);
const DOWNLOAD_BYTES = 1e9;
const UPLOAD = Buffer.alloc(5e6);
const UPLOADS = 100;
const ROUNDS = 6;
const WARM_UP_PATH = '/small';

export function measureSlowReader(): Promise<Row> {
  return measure('Memory with a slow reader of 1 GB', serveDownload, readSlowly);
}

export function measureUploads(): Promise<Row> {
  return measure('Memory with 100 uploads of 5 MB at once', gatherUploads(), upload);
}

/** `load` returns whether every byte arrived. Each measure has a replica of its own. */
async function measure(
  what: string,
  api: RequestListener,
  load: (url: string) => Promise<boolean>,
): Promise<Row> {
  const certificate = await makeCertificate();
  const server = https.createServer(certificate, (request, response) =>
    request.url === WARM_UP_PATH ? response.end('ok') : api(request, response),
  );
  const url = `https://127.0.0.1:${await listen(server)}`;
  const options = await startRig();
  const broker = await startBroker({
    ...options,
    env: { ...options.env, NODE_EXTRA_CA_CERTS: certificate.certFile },
    config: { ...options.config, apis: { default: { url } } },
  });
  await broker.token();

  // A replica that has been busy has a larger heap to begin with.
  await wrk(`${broker.url}/proxy/default${WARM_UP_PATH}`, KEY, 5);
  const isWhole = await load(`${broker.url}/proxy/default/`);
  const peak = megabytes(broker.pid, 'VmHWM');
  await broker.stop();
  return {
    what,
    result: `peak ${whole(peak)} MB; ${isWhole ? 'every byte arrived' : 'bytes were lost'}`,
    limit: `at most ${MOST_MEGABYTES} MB`,
    isMet: peak <= MOST_MEGABYTES && isWhole,
  };
}

const serveDownload: RequestListener = (_request, response) => {
  Readable.from(Array<Buffer>(DOWNLOAD_BYTES / CHUNK.length).fill(CHUNK)).pipe(response);
};

/** Reads nothing for 5 s, and then at most 50 MB a second. */
async function readSlowly(url: string): Promise<boolean> {
  const reply = await call(url, 'GET');
  await sleep(5000);
  let bytes = 0;
  let nextRestAt = 0;
  for await (const chunk of reply as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes < nextRestAt) continue;
    nextRestAt += 1e6;
    await sleep(20);
  }
  return bytes === DOWNLOAD_BYTES;
}

/** Answers no upload until it has read all of them, so that the broker can let go of none. */
function gatherUploads(): RequestListener {
  const answers: (() => void)[] = [];
  return (request, response) => {
    let bytes = 0;
    request.on('data', (chunk: Buffer) => (bytes += chunk.length));
    request.on('end', () => {
      answers.push(() => response.writeHead(bytes === UPLOAD.length ? 200 : 400).end());
      if (answers.length === UPLOADS) for (const answer of answers.splice(0)) answer();
    });
  };
}

/** Several rounds, so that garbage can pile up; every second one in chunks, with no length. */
async function upload(url: string): Promise<boolean> {
  const replies: IncomingMessage[] = [];
  for (let round = 0; round < ROUNDS; round += 1) {
    const headers = round % 2 === 0 ? {} : { 'Transfer-Encoding': 'chunked' };
    const calls = Array.from({ length: UPLOADS }, () => call(url, 'POST', headers, UPLOAD));
    replies.push(...(await Promise.all(calls)).map((reply) => reply.resume()));
  }
  return replies.every(({ statusCode }) => statusCode === 200);
}

async function call(
  url: string,
  method: string,
  headers: object = {},
  body?: Buffer,
): Promise<IncomingMessage> {
  const options = { method, headers: { ...headers, Authorization: `Bearer ${KEY}` } };
  const [reply] = (await once(http.request(url, options).end(body), 'response')) as [
    IncomingMessage,
  ];
  return reply;
}
