import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { onCleanUp } from './clean-up';

/** Listens on a loopback port until the clean-up, and returns the port. */
export async function listen(server: net.Server, port = 0): Promise<number> {
  const sockets = new Set<net.Socket>();
  server.on('connection', (socket) =>
    sockets.add(socket.on('close', () => sockets.delete(socket))),
  );
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onCleanUp(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return (server.address() as net.AddressInfo).port;
}

/** For servers that must be told a port. It is below the range that outgoing connections take. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(11_000, 32_000);
    const server = net.createServer().listen(port, '127.0.0.1');
    if (await once(server, 'listening').catch(() => undefined)) {
      await once(server.close(), 'close');
      return port;
    }
  }
}

export interface Relay {
  port: number;
  /** Leaves every connection open but dead, for good; new ones too, until `resume`. */
  silence(): void;
  resume(): void;
  /** Everything that clients have sent. */
  heard(): string;
}

/** Stands between clients and a loopback port, as a network would. */
export async function startRelay(targetPort: number | (() => number)): Promise<Relay> {
  let isSilent = false;
  let era = 0;
  let heard = '';
  const server = net.createServer({ noDelay: true }, (client) => {
    const bornIn = isSilent ? -1 : era;
    const port = typeof targetPort === 'number' ? targetPort : targetPort();
    const target = net.connect({ port, host: '127.0.0.1', noDelay: true });
    client.on('data', (bytes) => (heard += bytes.toString('latin1')));
    client.on('close', () => target.destroy());
    target.on('close', () => bornIn === era && client.destroy());
    for (const [from, to] of [
      [client, target],
      [target, client],
    ] as const) {
      from.on('data', (bytes) => bornIn === era && to.write(bytes)).on('error', () => {});
    }
  });
  return {
    port: await listen(server),
    silence: () => {
      isSilent = true;
      era += 1;
    },
    resume: () => void (isSilent = false),
    heard: () => heard,
  };
}
