// node:http sending the broker's bytes, with no check and no count. It batches unless UNBATCHED is set.
import http from 'node:http';
import { inBatches } from './batches.mjs';

const body = process.env.BODY;
const headers = {
  'Content-Type': 'application/json; charset=utf-8',
  'Content-Length': body.length,
  'Cache-Control': 'no-store',
};

const atOnce = (_request, response) => response.writeHead(200, headers).end(body);
const afterTheBatch = (_request, response) => {
  response.writeHead(200, headers);
  process.nextTick(() => response.end(body));
};

const listener = process.env.UNBATCHED ? atOnce : inBatches(afterTheBatch);
const server = http.createServer({ keepAliveTimeout: 75_000 }, listener);
server.listen(process.env.PORT ?? 0, '127.0.0.1', () =>
  console.log(`port ${server.address().port}`),
);
