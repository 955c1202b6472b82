export { Access } from './access';
export { invalidRequest, type Denial } from './denial';
export type { Grant } from './grants';
export { oauthGrant } from './oauth';
