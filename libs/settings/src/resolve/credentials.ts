import { hash } from 'node:crypto';
import { isLoopback, signingProblem, TOKEN_URLS, type TokenRequest } from '@token-broker/issuer';
import { within, type Report } from '../problems';
import type { CredentialSettings } from '../settings';
import type { Parts } from '../shape/check';
import { isOneLine, NOT_ONE_LINE } from '../shape/secret-fields';
import type { Config } from '../shape/schema';

type Entry = Config['credentials'][string];

export function resolveCredentials(parts: Parts, reportAtTop: Report): CredentialSettings[] {
  const credentials: CredentialSettings[] = [];
  for (const [name, { sound, whole }] of parts.credentials) {
    const report = within(reportAtTop, 'credentials', name);
    checkTokenUrl(sound, report);
    if (!whole) continue;
    const credential = resolveCredential(name, whole, report);
    const twin = credentials.find(({ account }) => account === credential.account);
    if (twin) {
      const harm = 'so the two would share one lockout; keep one of them';
      report([], `has the same token URL and client id as ${twin.name}, ${harm}`);
    }
    credentials.push(credential);
  }
  return credentials;
}

function resolveCredential(name: string, entry: Entry, report: Report): CredentialSettings {
  const { clientId, auth, scope, secrets, budget, paused } = entry;
  const { tokenUrl = TOKEN_URLS[entry.environment ?? 'production'] } = entry;
  // CareerBuilder takes no other method, so the default would get another issuer's secret.
  if (!entry.tokenUrl && !entry.environment && auth !== 'client_secret_jwt') {
    report(['auth'], "is not CareerBuilder's method; add the issuer's tokenUrl");
  }

  const isPem = auth === 'private_key_jwt';
  const { algorithm = isPem ? 'RS256' : 'HS512', audience = tokenUrl } = entry.assertion;
  const assertion = { ...entry.assertion, algorithm, audience };
  const request: TokenRequest = { tokenUrl, clientId, auth, assertion, scope };
  if (auth.endsWith('_jwt') && algorithm.startsWith('HS') === isPem) {
    const fitting = isPem ? 'an RS, PS or ES algorithm' : 'HS256, HS384 or HS512';
    report(['assertion', 'algorithm'], `does not fit ${auth}; use ${fitting}`);
  }
  secrets.forEach((secret, index) => {
    const problem = isPem && signingProblem(assertion, secret);
    if (problem) report(['secrets', index], `${problem}; check the key and assertion.algorithm`);
    if (!isPem && !isOneLine(secret)) report(['secrets', index], NOT_ONE_LINE);
  });

  // Two spellings of one URL are one account.
  const canonicalUrl = URL.canParse(tokenUrl) ? new URL(tokenUrl).href : tokenUrl;
  const account = hash('sha256', JSON.stringify([canonicalUrl, clientId])).slice(0, 32);
  const { timeoutSeconds, refreshAheadSeconds, replaceAfterSeconds } = entry;
  const timing = { timeoutSeconds, refreshAheadSeconds, replaceAfterSeconds };
  return { name, account, request, secrets, ...timing, budget, paused };
}

function checkTokenUrl(entry: Partial<Entry>, report: Report): void {
  const { tokenUrl, environment, allowInsecureHttp } = entry;
  if (tokenUrl === undefined) return;
  const refuse = (problem: string): void => report(['tokenUrl'], problem);
  const url = URL.canParse(tokenUrl) ? new URL(tokenUrl) : undefined;
  if (environment) refuse('an environment is given as well; keep one of the two');
  if (!url || !/^https?:\/\//i.test(tokenUrl)) refuse('must be a URL that starts with https://');
  else if (url.username || url.password || url.hash) {
    refuse('must have no user, password or #fragment; remove it');
  } else if (url.protocol === 'http:' && !isLoopback(url.hostname) && !allowInsecureHttp) {
    refuse('would send tokens unencrypted; use https, or set allowInsecureHttp: true in the file');
  }
}
