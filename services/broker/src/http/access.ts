import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';
import { isLoopback } from '@token-broker/issuer';
import type { Keeper } from '@token-broker/keeper';
import type { Caller, Settings } from '@token-broker/settings';
import { invalidRequest, type Refusal } from './reply';

/** A caller's right to one credential's token. */
export interface Grant {
  caller: string;
  credential: string;
  scope: string | undefined;
  keeper: Keeper;
}

/** A refusal, with the configured names that it can be counted under. */
export type Denial = Refusal & { caller?: string; credential?: string };

const REALM = 'realm="token-broker"';
export const BASIC_CHALLENGE = `Basic ${REALM}, charset="UTF-8"`;
const BEARER = /^bearer +/i;

/** Who may have what, under one version of the settings. */
export class Access {
  readonly callers: Caller[];
  /** Stands for everyone where no key is needed. */
  private readonly anonymous: Caller | undefined;
  private readonly loopbackOnly: boolean;
  private readonly byDigest: Map<string, Caller>;
  private readonly scopes: Map<string, string | undefined>;
  private lastLoopbackHost: string | undefined;

  constructor(
    { callers, credentials, keyNeeded, allowAnonymous }: Settings,
    private readonly keepers: ReadonlyMap<string, Keeper>,
  ) {
    this.scopes = new Map(credentials.map(({ name, request }) => [name, request.scope]));
    this.anonymous = keyNeeded
      ? undefined
      : { name: 'anonymous', keyDigests: [], credentials: [...this.scopes.keys()], admin: true };
    this.callers = this.anonymous ? [this.anonymous] : callers;
    this.loopbackOnly = !keyNeeded && !allowAnonymous;
    this.byDigest = new Map(
      callers.flatMap((caller) => caller.keyDigests.map((digest) => [digest, caller])),
    );
  }

  /** Without keys, the Host check is what keeps a web page out that has rebound its name to us. */
  guard({ socket, headers: { host = '' } }: IncomingMessage): Refusal | undefined {
    if (!this.loopbackOnly) return undefined;
    if (host === this.lastLoopbackHost || isLoopback(host.replace(/:\d+$/, ''))) {
      this.lastLoopbackHost = host;
      if (isLoopback(socket.remoteAddress ?? '')) return undefined;
    }
    const description =
      'with no callers configured, the broker answers only on loopback, for a loopback Host';
    return { status: 403, error: 'forbidden', description };
  }

  /** The caller of `Authorization: Bearer <key>`. */
  bearer(authorization = ''): Caller | undefined {
    const scheme = BEARER.exec(authorization)?.[0];
    return (
      this.anonymous ??
      (scheme === undefined ? undefined : this.withKey(authorization.slice(scheme.length)))
    );
  }

  /** The caller of `Authorization: Basic`: form-encoded as RFC 6749 says, or raw as curl sends it. */
  basic(authorization = ''): Caller | undefined {
    const login = Buffer.from(
      /^basic +(\S+)$/i.exec(authorization)?.[1] ?? '',
      'base64',
    ).toString();
    const [, name = '', key = ''] = /^([^:]*):(.*)$/.exec(login) ?? [];
    const decode = (text: string): string => unescape(text.replaceAll('+', ' '));
    return this.named(name, key) ?? this.named(decode(name), decode(key));
  }

  named(name: string, key: string): Caller | undefined {
    const caller = this.withKey(key);
    return this.anonymous ?? (caller?.name === name ? caller : undefined);
  }

  /** Picks the credential that the URL names, or else `default`, or else the caller's only one. */
  grant({ name: caller, credentials: allowed }: Caller, url = ''): Grant | Denial {
    const query = url.indexOf('?');
    const named = query === -1 ? [] : new URLSearchParams(url.slice(query)).getAll('credential');
    const implied = allowed.length === 1 ? allowed[0] : allowed.find((name) => name === 'default');
    const credential = named[0] ?? implied;
    if (credential === undefined || named.length > 1) {
      return {
        ...invalidRequest(`name one credential with ?credential=, of: ${allowed.join(', ')}`),
        caller,
      };
    }
    const keeper = this.keepers.get(credential);
    if (!keeper) {
      const description = `there is no such credential; this caller has: ${allowed.join(', ')}`;
      return { status: 404, error: 'unknown_credential', description, caller };
    }
    if (!allowed.includes(credential)) {
      const description = 'this caller may not use this credential';
      return { status: 403, error: 'forbidden', description, caller, credential };
    }
    return { caller, credential, scope: this.scopes.get(credential), keeper };
  }

  /** The one key check. Looking up a digest takes no time that depends on how right the key is. */
  private withKey(key: string): Caller | undefined {
    return key === '' ? undefined : this.byDigest.get(hash('sha256', key));
  }
}

/** RFC 6750 section 3: the challenge names an error only if a key was sent. */
export function unauthorized(authorization = '', alsoBasic = false): Refusal {
  const sent = BEARER.test(authorization);
  const bearer = `Bearer ${REALM}${sent ? ', error="invalid_token"' : ''}`;
  return {
    status: 401,
    error: 'unauthorized',
    description: sent
      ? 'the caller key is not known'
      : 'send a caller key: Authorization: Bearer <key>',
    headers: { 'WWW-Authenticate': alsoBasic ? [BASIC_CHALLENGE, bearer] : bearer },
  };
}
