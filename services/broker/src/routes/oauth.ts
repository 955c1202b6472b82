// POST /oauth/token: for a caller that takes the broker for its issuer.
import { oauthGrant } from '@token-broker/access';
import { sendJson } from '../http/reply';
import type { Handler, Route } from '../http/router';
import type { Metrics } from '../telemetry/metrics';
import type { Authorize, Gate, Pass } from './gate';
import { answer, tokenFields } from './token-reply';

export function oauthRoutes(gate: Gate, metrics: Pick<Metrics, 'countRequest'>): Route[] {
  const handle: Handler = ({ headers, url }, response, body) => {
    const { authorization, 'content-type': type } = headers;
    const authorize: Authorize = (access) => oauthGrant(access, { authorization, type, url, body });
    const reply = ({ token, grant: { scope } }: Pass): void =>
      sendJson(response, 200, { ...tokenFields(token), scope }, { Pragma: 'no-cache' });
    return answer(response, metrics, () => gate.obtain(authorize), reply);
  };
  return [{ method: 'POST', path: '/oauth/token', handle, readsBody: true, isHot: true }];
}
