// A new listener needs a restart, so the broker may still listen on an address that the new settings
// give up, or without the TLS that they ask for. Their rights were not meant for that listener. Until
// the restart, a caller keeps only what both the old and the new settings give it. An API or identity
// provider that is in both keeps its old settings, and so does a credential with another token.
// So a removed key stops working at once, but new keys, new rights and changed APIs wait. Callers of
// a renamed credential or a changed identity may be refused.
import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { isLoopback } from '@token-broker/net';
import type { Caller, Settings } from '@token-broker/settings';
import { callersOf } from '../callers';
import { loginDigestsOf, sharedCredentials } from './shared-credentials';
import { isContested, sharedProviders, unsettledProviders } from './shared-identities';
import { tokenOf } from './token-of';

const named = <T extends { name: string }>(entries: T[], name: string): T | undefined =>
  entries.find((entry) => entry.name === name);

/** The wanted settings, with only the access that the running ones give too. */
export function withSharedAccess(running: Settings, wanted: Settings): Settings {
  const mixed = { ...wanted, credentials: sharedCredentials(running, wanted) };
  const isSameToken = (name: string): boolean => tokenOf(running, name) === tokenOf(mixed, name);
  // An API's URL, methods and headers decide what a caller can do there, so it keeps its running
  // settings.
  const apis = wanted.apis.flatMap(({ name }) => {
    const api = named(running.apis, name);
    return api && isSameToken(api.credential) ? api : [];
  });
  const identityProviders = sharedProviders(running, wanted);

  const admitsAll = running.allowAnonymous || isLoopback(running.listen.host);
  const [everyone] = admitsAll && !running.keyNeeded ? callersOf(running) : [];
  const unsettled = everyone ? [] : unsettledProviders(running, wanted);
  const callers = wanted.callers.flatMap((caller): Caller | [] => {
    const before = everyone ?? named(running.callers, caller.name);
    if (!before) return [];
    const proofs = everyone ? caller : before;
    const keyDigests = caller.keyDigests.filter((digest) => proofs.keyDigests.includes(digest));
    const tokens = caller.credentials.filter(
      (name) => before.credentials.includes(name) && isSameToken(name),
    );
    const keepsLogin = caller.loginOf === proofs.loginOf && tokens.includes(caller.loginOf ?? '');
    const loginsBefore = loginDigestsOf(everyone ? wanted : running, proofs);
    const loginDigests = loginDigestsOf(wanted, caller).filter((one) => loginsBefore.includes(one));
    const lacksLogin = loginDigestsOf(mixed, caller).some((one) => !loginDigests.includes(one));
    return {
      ...caller,
      ...(lacksLogin && { loginDigests }),
      keyDigests,
      keys: caller.keys.filter((key) => keyDigests.includes(hash('sha256', key.export()))),
      identities: caller.identities.filter(
        (identity) =>
          !(unsettled.includes(identity.provider) && isContested(identity, running)) &&
          proofs.identities.some((other) => isDeepStrictEqual(identity, other)),
      ),
      loginOf: keepsLogin ? caller.loginOf : undefined,
      credentials: tokens,
      apis: caller.apis.filter((name) => before.apis.includes(name) && named(apis, name)),
      admin: caller.admin && before.admin,
    };
  });
  // A request without a key can get every token. So if there is a new credential, such requests are
  // limited to loopback.
  const allowAnonymous =
    wanted.allowAnonymous && mixed.credentials.every(({ name }) => isSameToken(name));
  return { ...mixed, apis, identityProviders, callers, allowAnonymous };
}
