// What the record says of a secret.
import { verdictOn, type AccountRecord, type Attempt, type Result, type Verdict } from './record';

export type Ended = Attempt & { result: Result };

export interface Standing {
  verdict: Verdict | undefined;
  /** The issuer has accepted it at some time, with these settings. */
  hasWorked: boolean;
  isRefused: boolean;
  isUntried: boolean;
  /** When its last attempt started; 0 if the record knows of none. */
  triedAt: number;
  /** Its failed attempts since its last success, oldest first, as far as the record lists them. */
  failures: Ended[];
}

const hasEnded = (attempt: Attempt): attempt is Ended => attempt.result !== undefined;
export const succeeded = ({ result }: Attempt): boolean => result?.outcome === 'success';

/** The attempts that have failed since the last success among these. */
export function failuresInARow(attempts: Attempt[]): Ended[] {
  return attempts.slice(attempts.findLastIndex(succeeded) + 1).filter(hasEnded);
}

/** A failure that corrected our clock, or brought a spent token, says nothing against the secret. */
export function mayBeTheSecrets({ result }: Ended): boolean {
  return result.issuerLeadMs === undefined && !result.wasSpent;
}

/** A record never changes, and each request without a token asks about it several times. */
const known = new WeakMap<AccountRecord, Map<string, Standing>>();

export function standingOf(record: AccountRecord, fingerprint: string): Standing {
  let standings = known.get(record);
  if (!standings) known.set(record, (standings = new Map<string, Standing>()));
  let standing = standings.get(fingerprint);
  if (!standing) standings.set(fingerprint, (standing = readStanding(record, fingerprint)));
  return standing;
}

function readStanding(record: AccountRecord, fingerprint: string): Standing {
  const verdict = verdictOn(record, fingerprint);
  const attempts = record.attempts.filter((attempt) => attempt.fingerprint === fingerprint);
  const failures = failuresInARow(attempts).filter(mayBeTheSecrets);
  return {
    verdict,
    hasWorked: verdict?.refusals === 0 || verdict?.onceAccepted || attempts.some(succeeded),
    isRefused: verdict !== undefined && verdict.refusals > 0,
    isUntried: verdict === undefined && failures.length === 0,
    triedAt: attempts.at(-1)?.startedAt ?? verdict?.at ?? 0,
    failures,
  };
}
