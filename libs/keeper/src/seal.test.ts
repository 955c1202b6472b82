import { createSecretKey } from 'node:crypto';
import { seal, unseal } from './seal';

const credential = (secrets, more = {}) => ({
  account: 'account',
  slot: 'jobs',
  secrets: secrets.map((secret) => ({ key: createSecretKey(secret, 'utf8') })),
  ...more,
});
const token = { expiresAt: 5000, sealed: seal('the-token', 5000, credential(['new', 'old'])) };

test('any one of the secrets opens it', () => {
  for (const secrets of [['new'], ['old'], ['newer', 'new']])
    expect(unseal(token, credential(secrets))).toBe('the-token');
});

test('no other secret, account, slot or expiry does', () => {
  expect(unseal(token, credential(['other']))).toBeUndefined();
  expect(unseal(token, credential(['new'], { account: 'other' }))).toBeUndefined();
  expect(unseal(token, credential(['new'], { slot: '' }))).toBeUndefined();
  expect(unseal({ ...token, expiresAt: 9000 }, credential(['new']))).toBeUndefined();
});

test('a box that is changed or cut short does not open', () => {
  const [box] = token.sealed;
  for (const damaged of [
    '',
    box.slice(0, 20),
    box.slice(0, -4),
    `${box[0] === 'A' ? 'B' : 'A'}${box.slice(1)}`,
  ]) {
    expect(unseal({ ...token, sealed: [damaged] }, credential(['new']))).toBeUndefined();
  }
});

test('sealing twice never gives the same box', () => {
  expect(seal('the-token', 5000, credential(['new']))[0]).not.toBe(token.sealed[0]);
});
