import { isLoopback } from '@token-broker/issuer';
import type { Settings } from '@token-broker/settings';
import { basicReadings, bearerKey } from './authorization';
import { forbidden, unauthorized, type Denial } from './denial';
import { Grants, type Grant } from './grants';
import { Identities } from './identities';

/** Who may have what, under one version of the settings. */
export class Access {
  readonly identities: Identities;
  readonly grants: Grants;
  private readonly isLoopbackOnly: boolean;
  private lastLoopbackHost: string | undefined;

  constructor(settings: Settings) {
    this.identities = new Identities(settings);
    this.grants = new Grants(settings);
    this.isLoopbackOnly = !settings.keyNeeded && !settings.allowAnonymous;
  }

  /** Without keys, the Host check is what keeps a web page out that has rebound its name to us. */
  guard(host = '', peerAddress = ''): Denial | undefined {
    if (!this.isLoopbackOnly) return undefined;
    if (host === this.lastLoopbackHost || isLoopback(host.replace(/:\d+$/, ''))) {
      this.lastLoopbackHost = host;
      if (isLoopback(peerAddress)) return undefined;
    }
    return forbidden(
      'with no callers configured, the broker answers only on loopback, for a loopback Host',
    );
  }

  /** For a bearer key that asks for a token. The URL's query may name the credential. */
  toToken(authorization?: string, url?: string): Grant | Denial {
    const key = bearerKey(authorization);
    const caller = this.identities.byKey(key);
    return caller ? this.grants.token(caller, url) : unauthorized(key !== undefined);
  }

  /** Nothing, if it is an admin's key. */
  denyUnlessAdmin(
    authorization: string | undefined,
    { alsoBasic = false } = {},
  ): Denial | undefined {
    const key = bearerKey(authorization);
    const basic = alsoBasic ? basicReadings(authorization) : [];
    const caller = this.identities.byKey(key) ?? this.identities.byNameAndKey(basic);
    if (!caller) return unauthorized(key !== undefined, alsoBasic);
    return caller.admin ? undefined : forbidden('this route is for admin callers');
  }
}
