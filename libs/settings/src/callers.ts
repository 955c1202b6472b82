import { hash } from 'node:crypto';
import { suggestion, type Path } from './problems';
import type { Config } from './schema';
import type { Caller } from './settings';
import type { Sources } from './sources';

const MIN_KEY_LENGTH = 16;

export function resolveCallers(config: Config, credentials: string[], sources: Sources): Caller[] {
  const { problems } = sources;
  const owners = new Map<string, string>();
  return Object.entries(config.callers).map(([name, entry]) => {
    entry.credentials?.forEach((wanted, index) => {
      if (credentials.includes(wanted) || credentials.length === 0) return;
      const problem = `there is no credential "${wanted}"; ${suggestion(wanted, credentials)}`;
      problems.at(['callers', name, 'credentials', index], problem);
    });

    const keyDigests = entry.keys.flatMap((source, index) => {
      const at = ['callers', name, 'keys', index];
      const digest = digestOf(source, at, sources);
      if (digest === undefined) return [];
      const owner = owners.get(digest) ?? name;
      // The variable also gives `token` and `status` their key, so it is often left set.
      const advice =
        name === 'default'
          ? 'if it is set for "status" or "token", unset it here'
          : 'make another with keygen';
      if (owner !== name) problems.at(at, `is also a key of ${owner}; ${advice}`);
      owners.set(digest, owner);
      return digest;
    });
    const allowed = [...new Set(entry.credentials ?? credentials)];
    return { name, keyDigests, credentials: allowed, admin: entry.admin };
  });
}

function digestOf(
  source: Config['callers'][string]['keys'][number],
  at: Path,
  sources: Sources,
): string | undefined {
  if (typeof source === 'object' && 'sha256' in source) return source.sha256.toLowerCase();
  const key = sources.secret(source, at);
  if (key === undefined) return undefined;
  if (key.length < MIN_KEY_LENGTH) {
    sources.problems.at(at, `is shorter than ${MIN_KEY_LENGTH} characters; make one with keygen`);
  } else if (!/^[\x20-\x7e]+$/.test(key) || key !== key.trim()) {
    sources.problems.at(at, 'has characters that cannot stand in a header; make one with keygen');
  }
  return hash('sha256', key);
}
