// A service that calls a protected API through the client library. It holds no OAuth secret.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { BrokerClient } from '@token-broker/client';
import { createListener } from './routes';
import { readSettings } from './settings';

function serve(): void {
  const { brokerUrls, callerKey, apiUrl, host, port } = readSettings(process.env);
  const broker = new BrokerClient({ url: brokerUrls, key: callerKey });
  const server = createServer(createListener(broker, apiUrl)).on('error', fail);
  // Given no host, Node listens on "::" too, but falls back to IPv4 where IPv6 is off.
  server.listen(port, host === '::' ? undefined : host, () => {
    const name = host.includes(':') ? `[${host}]` : host;
    console.log(`listening on http://${name}:${(server.address() as AddressInfo).port}`);
  });

  const stop = (): void => {
    server.close();
    // A connection that is busy now would otherwise stay open for a next request.
    setInterval(() => server.closeIdleConnections(), 100).unref();
  };
  process.on('SIGTERM', stop).on('SIGINT', stop);
}

function fail(error: unknown): void {
  console.error(`example: ${(error as Error).message}`);
  process.exitCode = 2;
}

try {
  serve();
} catch (error) {
  fail(error);
}
