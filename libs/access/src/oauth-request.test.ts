import fc from 'fast-check';
import { readOAuthRequest } from './oauth-request';

const FORM = 'application/x-www-form-urlencoded';
const SEEDED = { seed: 6749, numRuns: 300 };
const NAMES = ['grant_type', 'scope', 'client_id', 'client_secret', 'client_assertion'];

const text = fc.string({ unit: 'binary', minLength: 1 });
const fields = fc.record(Object.fromEntries(NAMES.map((name) => [name, text])), {
  requiredKeys: [],
});
const asForm = (pairs) => ({ contentType: FORM, body: new URLSearchParams(pairs).toString() });
const asJson = (value) => ({ contentType: 'application/json', body: JSON.stringify(value) });

test('a form and JSON give back exactly what was sent, whatever stands beside it', () => {
  const others = fc.dictionary(
    fc.string().filter((name) => !NAMES.includes(name)),
    fc.string(),
  );
  fc.assert(
    fc.property(fields, others, (sent, beside) => {
      const { client_id: id = '', client_secret: secret } = sent;
      const expected = {
        grantType: sent.grant_type,
        scope: sent.scope,
        assertion: sent.client_assertion,
        secrets: secret === undefined ? [] : [{ id, secret }],
      };
      expect(readOAuthRequest(asForm({ ...beside, ...sent }))).toEqual(expected);
      expect(readOAuthRequest(asJson({ ...beside, ...sent }))).toEqual(expected);
    }),
    SEEDED,
  );
});

test('a form-encoded Basic login is among the readings, whatever it holds', () => {
  const encode = (part) => new URLSearchParams({ '': part }).toString().slice(1);
  fc.assert(
    fc.property(text, text, (id, secret) => {
      const authorization = `Basic ${btoa(`${encode(id)}:${encode(secret)}`)}`;
      expect(readOAuthRequest({ ...asForm({}), authorization }).secrets).toContainEqual({
        id,
        secret,
      });
    }),
    SEEDED,
  );
});

test('any message gives text, or a 400 in fixed words', () => {
  const name = fc.constantFrom(...NAMES, '__proto__', 'constructor');
  const message = fc.oneof(
    fc.record({
      contentType: fc.constantFrom(FORM, 'application/json', 'text/plain', undefined),
      body: text,
    }),
    fc.array(fc.tuple(name, fc.string())).map(asForm),
    fc.dictionary(name, fc.jsonValue()).map(asJson),
    fc.jsonValue().map(asJson),
  );
  const descriptions = new Set();
  fc.assert(
    fc.property(message, fc.option(text, { nil: undefined }), (sent, authorization) => {
      const read = readOAuthRequest({ ...sent, authorization });
      if ('error' in read) {
        expect([read.status, read.error]).toEqual([400, 'invalid_request']);
        descriptions.add(read.description.replace(new RegExp(`^(${NAMES.join('|')}) `), 'FIELD '));
        return;
      }
      const values = [
        read.grantType,
        read.scope,
        read.assertion,
        ...read.secrets.flatMap(Object.values),
      ];
      expect(values.filter((value) => value !== undefined && typeof value !== 'string')).toEqual(
        [],
      );
    }),
    { ...SEEDED, numRuns: 1500 },
  );
  expect([...descriptions].sort()).toEqual([
    'FIELD is repeated',
    'FIELD must be text',
    'send the key in the Authorization header or in the body, not in both',
    'the body must be a JSON object',
    'the body must be application/x-www-form-urlencoded or application/json',
  ]);
});

test('beside an assertion, no other proof can spoil the request', () => {
  fc.assert(
    fc.property(fc.jsonValue(), fc.jsonValue(), text, (id, secret, authorization) => {
      const message = asJson({ client_assertion: 'a.b.c', client_id: id, client_secret: secret });
      expect(readOAuthRequest({ ...message, authorization }).assertion).toBe('a.b.c');
    }),
    SEEDED,
  );
});
