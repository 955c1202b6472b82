// An upgrade, a rollback and a fleet of both releases cause no mint.
import { hash } from 'node:crypto';
import {
  agreedToken,
  credentialFor,
  releasedBroker,
  startBroker,
  startIssuer,
  startRedis,
  tempFolder,
} from '@token-broker/testkit';

let command;
beforeAll(async () => void (command = await releasedBroker()));

const stores = {
  redis: async () => ({ redis: { url: (await startRedis()).url } }),
  folder: async () => ({ directory: tempFolder() }),
};

describe.each(Object.keys(stores))('on the %s store', (store) => {
  test.each([
    ['an upgrade', true],
    ['a rollback', false],
  ])('%s shares the token, and so does the next mint', async (_name, oldFirst) => {
    const issuer = await startIssuer();
    const credentials = { default: credentialFor(issuer, { replaceAfterSeconds: 0 }) };
    const config = { credentials, store: await stores[store]() };
    const first = await startBroker({ config, command: oldFirst ? command : undefined });
    const token = await first.token();
    const second = await startBroker({ config, command: oldFirst ? undefined : command });
    expect(await second.token()).toBe(token);

    const body = JSON.stringify({ rejected_sha256: hash('sha256', token) });
    await second.request('/token/refresh', { method: 'POST', body });
    await agreedToken([first, second], token);
    await Promise.all([first.stop(), second.stop()]);
    expect(issuer.stats().attempts).toBe(2);
  });
});
