import { hash, KeyObject } from 'node:crypto';
import { suggestion, within, type Report } from '../problems';
import type { Caller } from '../settings';
import type { Parts } from '../shape/check';
import { textOf } from '../shape/fields';

const MIN_KEY_LENGTH = 16;
// BROKER_CALLER_KEY also gives `token` and `status` their key, so it is often left set.
const UNSET_IT = 'if it is set for "status" or "token", unset it here';

export function resolveCallers(parts: Parts, reportAtTop: Report): Caller[] {
  const known = [...parts.credentials.keys()];
  const owners = new Map<string, string>();
  return [...parts.callers].map(([name, { sound }]) => {
    const report = within(reportAtTop, 'callers', name);
    const { keys = [], credentials = known, admin = false } = sound;
    credentials.forEach((wanted, index) => {
      if (known.includes(wanted) || known.length === 0) return;
      const message = `there is no credential "${wanted}"; ${suggestion(wanted, known)}`;
      report(['credentials', index], message);
    });

    const keyDigests = keys.map((key, index) => {
      const problem = key instanceof KeyObject && keyProblem(textOf(key));
      if (problem) report(['keys', index], `${problem}; make one with keygen`);
      const digest =
        key instanceof KeyObject ? hash('sha256', key.export()) : key.sha256.toLowerCase();
      const owner = owners.get(digest) ?? name;
      const advice = name === 'default' ? UNSET_IT : 'make another with keygen';
      if (owner !== name) report(['keys', index], `is also a key of ${owner}; ${advice}`);
      owners.set(digest, owner);
      return digest;
    });
    return { name, keyDigests, credentials: [...new Set(credentials)], admin };
  });
}

function keyProblem(key: string): string | undefined {
  if (key.length < MIN_KEY_LENGTH) return `is shorter than ${MIN_KEY_LENGTH} characters`;
  const fitsHeader = /^[\x20-\x7e]+$/.test(key) && key === key.trim();
  return fitsHeader ? undefined : 'has characters that cannot stand in a header';
}
