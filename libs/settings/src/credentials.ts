import { hash } from 'node:crypto';
import { isLoopback, signingProblem, TOKEN_URLS, type TokenRequest } from '@token-broker/issuer';
import type { Path, Problems } from './problems';
import type { Config } from './schema';
import type { CredentialSettings } from './settings';
import { toKey, type Sources } from './sources';

type Entry = Config['credentials'][string];

export function resolveCredentials(config: Config, sources: Sources): CredentialSettings[] {
  const owners = new Map<string, string>();
  return Object.entries(config.credentials).map(([name, entry]) => {
    const credential = resolveCredential(name, entry, sources);
    const owner = owners.get(credential.account);
    if (owner !== undefined) {
      const problem = `has the same token URL and client id as ${owner}, so the two would share one lockout; keep one of them`;
      sources.problems.at(['credentials', name], problem);
    }
    owners.set(credential.account, name);
    return credential;
  });
}

function resolveCredential(name: string, entry: Entry, sources: Sources): CredentialSettings {
  const { problems } = sources;
  const at = ['credentials', name];
  const { clientId, auth, scope, timeoutSeconds, refreshAheadSeconds, replaceAfterSeconds } = entry;
  const tokenUrl = resolveTokenUrl(entry, at, problems);

  const isPem = auth === 'private_key_jwt';
  const { algorithm = isPem ? 'RS256' : 'HS512', audience = tokenUrl } = entry.assertion;
  const assertion = { ...entry.assertion, algorithm, audience };
  const request: TokenRequest = { tokenUrl, clientId, auth, assertion, scope };
  if (auth.endsWith('_jwt') && algorithm.startsWith('HS') === isPem) {
    const fitting = isPem ? 'an RS, PS or ES algorithm' : 'HS256, HS384 or HS512';
    problems.at([...at, 'assertion', 'algorithm'], `does not fit ${auth}; use ${fitting}`);
  }

  const secrets = entry.secrets.flatMap((source, index) => {
    const path = [...at, 'secrets', index];
    const text = sources.secret(source, path, { isPem });
    if (text === undefined) return [];
    const problem = isPem ? signingProblem(assertion, toKey(text)) : undefined;
    if (problem) problems.at(path, `${problem}; check the key and assertion.algorithm`);
    return toKey(text);
  });

  // Two spellings of one URL are one account.
  const canonicalUrl = URL.canParse(tokenUrl) ? new URL(tokenUrl).href : tokenUrl;
  const account = hash('sha256', JSON.stringify([canonicalUrl, clientId])).slice(0, 32);
  const timing = { timeoutSeconds, refreshAheadSeconds, replaceAfterSeconds };
  return { name, account, request, secrets, ...timing, budget: entry.budget, paused: entry.paused };
}

function resolveTokenUrl(entry: Entry, at: Path, problems: Problems): string {
  const { tokenUrl, environment } = entry;
  if (tokenUrl === undefined) {
    // CareerBuilder takes no other method, so the default would get another issuer's secret.
    if (
      !environment &&
      entry.auth !== 'client_secret_jwt' &&
      !problems.anyUnder([...at, 'tokenUrl'])
    ) {
      problems.at([...at, 'auth'], "is not CareerBuilder's method; add the issuer's tokenUrl");
    }
    return TOKEN_URLS[environment ?? 'production'];
  }

  const report = (problem: string): void => problems.at([...at, 'tokenUrl'], problem);
  const url = URL.canParse(tokenUrl) ? new URL(tokenUrl) : undefined;
  if (environment !== undefined) report('an environment is given as well; keep one of the two');
  if (!url || !/^https?:\/\//i.test(tokenUrl)) report('must be a URL that starts with https://');
  else if (url.username || url.password || url.hash) {
    report('must have no user, password or #fragment; remove it');
  } else if (url.protocol === 'http:' && !isLoopback(url.hostname) && !entry.allowInsecureHttp) {
    report('would send tokens unencrypted; use https, or set allowInsecureHttp: true in the file');
  }
  return tokenUrl;
}
