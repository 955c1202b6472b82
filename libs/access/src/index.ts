export { Access, type OAuthGrant } from './access';
export { invalidRequest, type Denial } from './denial';
export type { ApiGrant, Grant } from './grants';
export { readOAuthRequest } from './oauth-request';
