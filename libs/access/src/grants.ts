import type { Caller, Settings } from '@token-broker/settings';
import { forbidden, invalidRequest, type Denial } from './denial';

/** A caller's right to one credential's token. */
export interface Grant {
  caller: string;
  credential: string;
  /** What the credential asks the issuer for. */
  scope?: string;
}

/** What a caller may use. */
export class Grants {
  private readonly scopes: Map<string, string | undefined>;

  constructor({ credentials }: Settings) {
    this.scopes = new Map(credentials.map(({ name, request }) => [name, request.scope]));
  }

  /** Picks the credential that the URL names, or else `default`, or else the caller's only one. */
  token({ name: caller, credentials: allowed }: Caller, url = ''): Grant | Denial {
    const query = url.indexOf('?');
    const named = query === -1 ? [] : new URLSearchParams(url.slice(query)).getAll('credential');
    const implied = allowed.length === 1 ? allowed[0] : allowed.find((name) => name === 'default');
    const credential = named[0] ?? implied;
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
}
