import type { Reason } from '@token-broker/keeper';

/** Why there is no token, for callers and on the status page. */
export const EXPLANATIONS: Record<Reason, string> = {
  issuer_refused: 'the issuer refused every secret',
  issuer_throttled: 'the issuer asked us to slow down',
  issuer_unavailable: 'the issuer gave no usable token',
  budget_exhausted: 'the budget has no attempt to spare, which protects the account from a lockout',
  store_unreachable: 'the store is unreachable',
  mint_in_progress: 'a mint is under way',
  paused: 'the credential is paused',
};
