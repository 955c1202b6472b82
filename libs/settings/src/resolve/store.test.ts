import { ENV, inFile, problemsOf, settingsOf } from '../../test/fixtures';
import { textOf } from '../shape/fields';

test.each([
  ['redis://host:6379?family=0', { family: 0, topology: { host: 'host', port: 6379, db: 0 } }],
  ['rediss://host/2?family=6', { family: 6, topology: { db: 2 }, tls: {} }],
  ['redis://[::1]/?family=4&', { family: 4, topology: { host: '::1' } }],
  ['redis://host?', { family: undefined }],
])('%s is read', (REDIS_URL, redis) => {
  expect(settingsOf({}, { ...ENV, REDIS_URL }).store.redis).toMatchObject(redis);
});

test('a "?" in the password starts no query', () => {
  const REDIS_URL = 'redis://:hush?family=4@host?family=6';
  const { password, family } = settingsOf({}, { ...ENV, REDIS_URL }).store.redis;
  expect([textOf(password), family]).toEqual(['hush?family=4', 6]);
});

test('an option that cannot be honoured is named, without its value', () => {
  const queries = [
    'ssl_cert_reqs=none&family=0&password=hush',
    'family=5',
    'family=4&family=6',
    'hush',
  ];
  expect(queries.map((query) => problemsOf({}, { ...ENV, REDIS_URL: `redis://host?${query}` })))
    .toMatchInlineSnapshot(`
   [
     [
       "REDIS_URL: the option ssl_cert_reqs cannot be honoured; remove it: only family is read",
       "REDIS_URL: the option password cannot be honoured; remove it: only family is read",
     ],
     [
       "REDIS_URL: the option family must be one of 0, 4 and 6",
     ],
     [
       "REDIS_URL: the option family must be one of 0, 4 and 6",
     ],
     [
       "REDIS_URL: what follows "?" cannot be honoured; remove it: only family is read",
     ],
   ]
  `);
});

test("a mistake inside Redis's tls is named", () => {
  expect(inFile('store:\n  redis:\n    url: redis://x\n    tls:\n      caFile: gone')).toEqual([
    'b.yaml:5: store.redis.tls.caFile: gone does not exist; create it or correct the path',
  ]);
});
