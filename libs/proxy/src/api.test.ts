import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import fc from 'fast-check';
import { Api } from './api';

const HOST = 'https://api.example.test';
const apiAt = (url, tokenUrl = `${HOST}/oauth/token`) =>
  new Api({ name: 'a', url, timeoutSeconds: 1, mount: '/proxy/a', tokenUrls: [tokenUrl] });
const targetOf = (api, rest) =>
  api.targetOf({ method: 'GET', url: `/proxy/a${rest}`, headers: {} });

/** What servers do to a path. One server may do several, in any order. */
const STEPS = [
  (path) => unescape(path),
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/[?#\0].*/s, ''),
  (path) => path.toLowerCase(),
  (path) => posix.normalize(path),
  (path) => (URL.canParse(path, HOST) ? new URL(path, HOST).pathname : path),
];
const servers = fc.array(fc.constantFrom(...STEPS), { maxLength: 6 });
const readBy = (steps, target) => steps.reduce((path, step) => step(path), target.split('?')[0]);

const escape = (text) => text.replace(/./g, (letter) => `%${letter.charCodeAt(0).toString(16)}`);
const spellings = (text) =>
  fc
    .tuple(
      ...[...text].map((letter) =>
        fc.constantFrom(
          letter,
          letter,
          letter.toUpperCase(),
          escape(letter),
          escape(escape(letter)),
        ),
      ),
    )
    .map((letters) => letters.join(''));
const slashes = fc.constantFrom('/', '/', '/', '//', '\\', '%2f', '%5C', '%252F', '/./', '/x/../');
const endings = fc.constantFrom(
  '',
  '',
  '',
  '',
  ';a',
  ';a%2Fb',
  '%3Bb',
  '%00',
  '%09',
  '%3F',
  '#',
  '?',
);
const pathsOf = (...names) =>
  fc
    .tuple(...names.flatMap((name) => [slashes, name, endings]))
    .map((parts) => `/${parts.join('').replace(/^\//, '')}`);
const SEEDED = { seed: 1, numRuns: 5000 };

test('no spelling of a path leaves the base, and what is let through is unchanged', () => {
  const api = apiAt(`${HOST}/core/parsing`);
  const name = fc.oneof(spellings('..'), spellings('.'), spellings('x'), fc.constant('.%09.'));
  let passed = 0;
  fc.assert(
    fc.property(fc.oneof(pathsOf(name), pathsOf(name, name, name)), servers, (rest, steps) => {
      const target = targetOf(api, rest);
      if (typeof target !== 'string') return;
      passed += 1;
      expect(target).toBe(`/core/parsing${rest}`);
      expect(posix.normalize(readBy(steps, target))).toMatch(/^\/core\/parsing(\/|$)/);
    }),
    SEEDED,
  );
  expect(passed).toBeGreaterThan(500);
});

test('no spelling of a path reaches a token URL', () => {
  const api = apiAt(HOST);
  const names = [spellings('oauth'), spellings('token')];
  const other = spellings('x');
  const paths = fc.oneof(pathsOf(...names), pathsOf(other, ...names), pathsOf(...names, other));
  let reaching = 0;
  fc.assert(
    fc.property(paths, servers, (rest, steps) => {
      const read = readBy([...steps, unescape, unescape, posix.normalize], rest);
      if (!/^\/oauth\/token\/?$/i.test(read)) return;
      reaching += 1;
      expect([400, 403]).toContain(targetOf(api, rest).status);
    }),
    SEEDED,
  );
  expect(reaching).toBeGreaterThan(200);
});

test.each([
  ...['/..', '/a/../b', '/%2e%2E/x', '/.%2e', '/%252e%252e/x', '/..%2fx', '/..;/x', '/..%20/x'],
  ...['/a\\b', '/..%5cx', '/a#b', '/%c0%ae%c0%ae/x', '/%u002e%u002e/x', '/%ef%bc%8e%ef%bc%8e/x'],
  '/%252525252e',
])('%s is invalid', (rest) => {
  expect(targetOf(apiAt(`${HOST}/v1`), rest)).toMatchObject({ error: 'invalid_request' });
});

test.each([
  [HOST, '/oauth/token?x=1'],
  [HOST, '/OAuth//token/'],
  [HOST, '/oauth/token.json'],
  [HOST, '/oauth/token.html;a/x'],
  [HOST, '/oauth/token', `${HOST}/oauth/token.json`],
  [HOST, '/oauth./token%20'],
  [HOST, '//host/oauth/token'],
  [`${HOST}/oauth`, '/token'],
  [`${HOST}/oauth/token`, ''],
  [`${HOST}.:443`, '/oauth/token'],
  ['http://localhost:81', '/oauth/token', 'http://127.0.0.1:81/oauth/token?tenant=1'],
])('%s with %s is a token URL', (...[url, rest, tokenUrl]) => {
  expect(targetOf(apiAt(url, tokenUrl), rest)).toMatchObject({ error: 'forbidden' });
});

test.each([
  [HOST, '/oauth/tokens'],
  [HOST, '/oauth/token/info'],
  [HOST, '/oauth/a%40b/token'],
  [HOST, '/oauth/users/token/a;v=1'],
  [HOST, '/oauth/C%23/tokens'],
  [HOST, '/skills/C%23/oauth/token'],
  [HOST, '/a..b/.well-known/...?up=/../oauth/token'],
  ['https://other.example.test', '/oauth/token'],
])('%s with %s is let through', (url, rest) => {
  expect(targetOf(apiAt(url), rest)).toBe(rest);
});
