// Unusual replies of an issuer, as a broker's callers and operators see them.
import { setTimeout as sleep } from 'node:timers/promises';
import jwt from 'jsonwebtoken';
import { ClientCredentials } from 'simple-oauth2';
import { startBroker, startTraffic, until } from '@token-broker/testkit';
import { granted, startScriptedIssuer } from './scripted-issuer';

const statusOf = async (broker, name = 'default') =>
  (await broker.request('/status')).body.credentials.find((entry) => entry.name === name);

function asctime(moment) {
  const [day, date, month, year, time] = new Date(moment).toUTCString().split(/,? /);
  return `${day} ${month} ${date} ${time} ${year}`;
}

describe('one broker in New York, with an issuer for each quirk', () => {
  const answers = {
    spent: (count) => granted(count === 1 ? { access_token: 'dead', expires_in: 0 } : {}),
    jwt: () => granted({ access_token: jwt.sign({}, 'key', { expiresIn: 900 }), expires_in: 5000 }),
    silent: () => granted({ expires_in: undefined }),
    asctime: () => [
      ...granted({ expires_at: Date.now() + 900_000 }),
      { Date: asctime(Date.now()) },
    ],
    apigee: () => granted({ token_type: 'BearerToken' }),
    stingy: () => granted({ scope: 'read' }),
    dpop: () => granted({ token_type: 'DPoP' }),
    resting: () => [503, {}, { 'Retry-After': 600 }],
    busy: () => [400, { error: 'temporarily_unavailable' }, { 'Retry-After': 600 }],
  };
  const settings = { silent: { tokenLifetimeSeconds: 7200 }, stingy: { scope: 'read write' } };
  let broker;
  let attempts;
  beforeAll(async () => {
    const issuer = await startScriptedIssuer(({ fields: { client_id: name } }) =>
      answers[name](attempts(name)),
    );
    attempts = (name) => issuer.seen.filter(({ fields }) => fields.client_id === name).length;
    const credentials = Object.fromEntries(
      Object.keys(answers).map((name) => [
        name,
        issuer.credential({ clientId: name, ...settings[name] }),
      ]),
    );
    broker = await startBroker({ config: { credentials }, env: { TZ: 'America/New_York' } });
  });

  test('a token with no life left is never served, and the issuer is asked again', async () => {
    expect(await until(() => broker.token('spent'))).not.toBe('dead');
    expect(attempts('spent')).toBe(2);
  });

  test.each([
    ['jwt', 900],
    ['silent', 7200],
    ['asctime', 900],
    ['apigee', 3600],
  ])('the token of "%s" is served, with %i s to live', async (name, seconds) => {
    await broker.token(name);
    const { lifetime } = (await statusOf(broker, name)).token;
    expect(lifetime).toBeLessThanOrEqual(seconds);
    expect(lifetime).toBeGreaterThanOrEqual(seconds - 3);
  });

  test('lifetimes that disagree are a warning', async () => {
    await broker.printed(/expires_in gives 5000 s, but the token's exp gives 89\d s/);
  });

  test('the granted scope is reported, with a warning that it is less', async () => {
    const body = new URLSearchParams({ grant_type: 'client_credentials' });
    const reply = await broker.request('/oauth/token?credential=stingy', { method: 'POST', body });
    expect(reply.body.scope).toBe('read');
    await broker.printed(/less scope than was asked; missing: write/);
  });

  test('a token that needs a proof of possession is a refusal', async () => {
    expect((await broker.request('/token?credential=dpop')).body.reason).toBe('issuer_refused');
  });

  test.each(['resting', 'busy'])(
    '"%s" is left alone for its Retry-After, and no secret is blamed',
    async (name) => {
      const { body, headers } = await broker.request(`/token?credential=${name}`);
      expect(body.reason).toBe('issuer_unavailable');
      expect(Number(headers.get('retry-after'))).toBeGreaterThan(550);
      expect(attempts(name)).toBe(1);
    },
  );
});

test('a mistyped first secret fails no request, though its failure looks transient', async () => {
  const issuer = await startScriptedIssuer(({ fields }) =>
    fields.client_secret === 'the-working-secret'
      ? granted({ expires_in: 6 })
      : [200, { errors: [{ message: 'bad signature' }] }],
  );
  const credential = issuer.credential({ secrets: ['the-wroking-secret', 'the-working-secret'] });
  const broker = await startBroker({ config: { credentials: { default: credential } } });
  const traffic = startTraffic([broker]);
  await until(() => traffic.tokens.size === 2 || traffic.failures.length > 0);
  expect(traffic.failures).toEqual([]);

  const { state, secrets } = await statusOf(broker);
  expect(state).toBe('degraded');
  expect(secrets).toMatchObject([
    { verdict: 'failing', detail: expect.stringContaining('bad signature') },
    { verdict: 'accepted' },
  ]);
});

test('with revokesOldToken, a stock library holds no token that a mint has ended', async () => {
  const newest = {};
  const issuer = await startScriptedIssuer(({ fields }) => {
    const reply = granted({ expires_in: 6 });
    newest[fields.client_id] = reply[1].access_token;
    return reply;
  });
  const credentials = {
    told: issuer.credential({ clientId: 'told', revokesOldToken: true }),
    untold: issuer.credential({ clientId: 'untold' }),
  };
  const broker = await startBroker({ config: { credentials } });

  /** Calls an API that takes only the newest token, until the library has moved on to the second. */
  async function countRejections(name) {
    const auth = { tokenHost: broker.url, tokenPath: `/oauth/token?credential=${name}` };
    const library = new ClientCredentials({ client: { id: 'any', secret: 'any' }, auth });
    let held = await library.getToken();
    const first = held.token.access_token;
    let rejections = 0;
    while (held.token.access_token === first) {
      if (held.expired()) held = await library.getToken();
      if (held.token.access_token !== newest[name]) rejections += 1;
      await sleep(20);
    }
    return rejections;
  }
  const [told, untold] = await Promise.all(['told', 'untold'].map(countRejections));
  expect(told).toBe(0);
  expect(untold).toBeGreaterThan(0);
});
