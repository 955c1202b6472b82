import {
  impliedCredential,
  type ApiSettings,
  type Caller,
  type Settings,
} from '@token-broker/settings';
import { forbidden, invalidRequest, type Denial } from './denial';

/** A caller's right to one credential's token. */
export interface Grant {
  caller: string;
  credential: string;
  /** What the credential asks the issuer for. */
  scope?: string;
}

/** A caller's right to call an API with that token, which it may not be shown. */
export interface ApiGrant extends Grant {
  api: string;
}

/** The same for the same words, in any order. */
const scopeKey = (scope: string): string =>
  [...new Set(scope.split(' ').filter((word) => word !== ''))].sort().join(' ');

/** What a caller may use. */
export class Grants {
  private readonly scopes: Map<string, string | undefined>;
  private readonly credentialsByScope = new Map<string, string[]>();
  private readonly apis: Map<string, ApiSettings>;

  constructor({ credentials, apis }: Settings) {
    this.scopes = new Map(credentials.map(({ name, request }) => [name, request.scope]));
    this.apis = new Map(apis.map((api) => [api.name, api]));
    for (const [name, scope] of this.scopes) {
      if (scope === undefined) continue;
      const key = scopeKey(scope);
      this.credentialsByScope.set(key, [...(this.credentialsByScope.get(key) ?? []), name]);
    }
  }

  /** Picks the credential that the URL's query names, or else the scope's, or else the implied one. */
  token(holder: Caller, url = '', scope?: string): Grant | Denial {
    const { name: caller, credentials: allowed } = holder;
    if (allowed.length === 0) {
      return {
        ...forbidden('this caller gets no token; it calls its APIs at /proxy/NAME/'),
        caller,
      };
    }
    const query = url.indexOf('?');
    const named = query === -1 ? [] : new URLSearchParams(url.slice(query)).getAll('credential');
    const credential = named[0] ?? this.onlyWithScope(allowed, scope) ?? impliedCredential(holder);
    if (credential === undefined || named.length > 1) {
      const problem = `name one credential with ?credential=, of: ${allowed.join(', ')}`;
      return { ...invalidRequest(problem), caller };
    }
    if (!this.scopes.has(credential)) {
      const description = `there is no such credential; this caller has: ${allowed.join(', ')}`;
      return { status: 404, error: 'unknown_credential', description, caller };
    }
    if (!allowed.includes(credential)) {
      return { ...forbidden('this caller may not use this credential'), caller, credential };
    }
    return { caller, credential, scope: this.scopes.get(credential) };
  }

  api({ name: caller, apis: allowed }: Caller, name: string): ApiGrant | Denial {
    const target = this.apis.get(name);
    if (!target) {
      const description = `there is no such API; this caller has: ${allowed.join(', ') || 'none'}`;
      return { status: 404, error: 'unknown_api', description, caller };
    }
    if (!allowed.includes(name)) {
      return { ...forbidden('this caller may not use this API'), caller, api: name };
    }
    return { caller, credential: target.credential, api: name };
  }

  private onlyWithScope(allowed: string[], scope: string | undefined): string | undefined {
    if (scope === undefined) return undefined;
    const fitting = this.credentialsByScope.get(scopeKey(scope)) ?? [];
    const [only, another] = fitting.filter((name) => allowed.includes(name));
    return another === undefined ? only : undefined;
  }
}
