// POST /oauth/token: for a caller that takes the broker for its issuer.
import { readOAuthRequest, type OAuthGrant } from '@token-broker/access';
import { sendJson } from '../http/reply';
import type { Handler, Route } from '../http/router';
import type { Metrics } from '../telemetry/metrics';
import type { Authorize, Gate, Pass } from './gate';
import { answer, tokenFields } from './token-reply';

const HEADERS = { Pragma: 'no-cache' };

export function oauthRoutes(
  gate: Gate,
  metrics: Pick<Metrics, 'countRequest' | 'issuerLogins'>,
): Route[] {
  const handle: Handler = ({ headers, url }, response, body) => {
    const { authorization, 'content-type': contentType } = headers;
    const request = readOAuthRequest({ authorization, contentType, body });
    // An assertion that came in time does not expire while its request waits for a mint.
    const arrivedMs = Date.now();
    let isCounted = false;

    const authorize: Authorize<OAuthGrant> = (access) => {
      if ('error' in request) return request;
      const login = access.logIn(request, arrivedMs);
      if ('error' in login) return login;
      if (login.issuerLoginOf !== undefined && !isCounted) {
        metrics.issuerLogins.count(login.issuerLoginOf, login.caller.name);
        isCounted = true;
      }
      return access.toOAuthToken(login, request, url);
    };
    const reply = (pass: Pass<OAuthGrant>): void =>
      sendJson(response, 200, oauthReply(pass), HEADERS);
    return answer(response, metrics, () => gate.obtain(authorize), reply);
  };
  return [{ method: 'POST', path: '/oauth/token', handle, readsBody: true, isHot: true }];
}

/** Some of CareerBuilder's clients read the top level, some only `data`; one needs the text. */
function oauthReply({ token, grant }: Pass<OAuthGrant>): object {
  const fields = tokenFields(token);
  const scope = grant.scope;
  if (grant.dialect === 'standard' && !grant.sentAssertion) return { ...fields, scope };

  const { access_token, expires_in } = fields;
  const data = { access_token, token_type: 'bearer', expires_in: String(expires_in) };
  return { ...(grant.dialect === 'standard' ? fields : data), scope, data };
}
