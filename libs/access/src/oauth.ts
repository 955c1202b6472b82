import type { Access } from './access';
import { basicReadings } from './authorization';
import { invalidClient, invalidRequest, type Denial } from './denial';
import type { Grant } from './grants';

const FIELDS = ['grant_type', 'client_id', 'client_secret', 'scope'];

/** Judges a client-credentials request, with the errors of RFC 6749 section 5.2. */
export function oauthGrant(
  access: Access,
  request: { authorization?: string; type?: string; url?: string; body: string },
): Grant | Denial {
  const { authorization, type = '', body } = request;
  if (!/^application\/x-www-form-urlencoded\s*(;|$)/i.test(type)) {
    return invalidRequest('the body must be application/x-www-form-urlencoded');
  }
  // Section 3.2: a parameter without a value counts as omitted, and none may be repeated.
  const form = new URLSearchParams(
    [...new URLSearchParams(body)].filter(([, value]) => value !== ''),
  );
  const repeated = FIELDS.find((field) => form.getAll(field).length > 1);
  if (repeated) return invalidRequest(`${repeated} is repeated`);
  if (authorization !== undefined && form.has('client_secret')) {
    return invalidRequest('send the key in the Authorization header or in the form, not in both');
  }

  const inForm = { id: form.get('client_id') ?? '', secret: form.get('client_secret') ?? '' };
  const readings = authorization === undefined ? [inForm] : basicReadings(authorization);
  const caller = access.identities.byNameAndKey(readings);
  if (!caller) return invalidClient("client_id must be a caller's name, and client_secret its key");
  if (form.get('grant_type') !== 'client_credentials') {
    const error = form.has('grant_type') ? 'unsupported_grant_type' : 'invalid_request';
    return {
      status: 400,
      error,
      description: 'grant_type must be client_credentials',
      caller: caller.name,
    };
  }

  // A requested scope is not used (section 3.3 allows that); the reply names the credential's.
  const grant = access.grants.token(caller, request.url);
  if (!('error' in grant)) return grant;
  return {
    ...grant,
    status: 400,
    error: grant.status === 403 ? 'unauthorized_client' : 'invalid_request',
  };
}
