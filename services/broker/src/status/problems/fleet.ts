import type { Peer } from '../../runtime/replicas/compare';
import { secretsPartOf } from '../../runtime/replicas/parts';
import { someOf } from '../replicas';
import type { Problem } from './problem';

/** A silent replica has probably died, so its settings are no longer compared. */
export function fleetProblems(peers: Peer[]): Problem[] {
  const heard = peers.filter(({ isSilent }) => !isSilent);
  const credentials = new Set(heard.flatMap(({ sharesNoSecret }) => sharesNoSecret));
  const differing = heard.filter(({ differs }) => differs.length > 0);
  const silent = new Set(peers.filter(({ isSilent }) => isSilent).map(({ entry }) => entry.name));
  return [
    ...[...credentials].map((credential) => noSharedSecret(credential, heard)),
    ...(differing.length > 0 ? [settingsDiffer(differing)] : []),
    ...[...silent].map(replicaSilent),
  ];
}

const namesOf = (peers: Peer[]): string => someOf(peers.map(({ entry }) => entry.name));

function noSharedSecret(credential: string, peers: Peer[]): Problem {
  const strangers = peers.filter(({ sharesNoSecret }) => sharesNoSecret.includes(credential));
  return {
    code: 'replicas_differ',
    severity: 'warning',
    subject: secretsPartOf(credential),
    summary: `This replica shares no secret of ${credential} with ${namesOf(strangers)}, so they cannot use each other's tokens, and each spends the budget on its own.`,
    action:
      'Give every replica the same secrets. A secret that differs for each replica is not supported.',
  };
}

function settingsDiffer(peers: Peer[]): Problem {
  const parts = someOf(peers.flatMap(({ differs }) => differs));
  return {
    code: 'replicas_differ',
    severity: 'warning',
    subject: 'settings',
    summary: `This replica's settings differ from those of ${namesOf(peers)}, in ${parts}.`,
    action:
      'Unless a change is still being rolled out, run "token-broker check" on each to see which one missed it, and give that one the same files and variables as the others.',
  };
}

function replicaSilent(name: string): Problem {
  return {
    code: 'replica_silent',
    severity: 'warning',
    subject: name,
    summary: `The replica ${name} has stopped reporting: it has died, or cannot reach the store.`,
    action:
      'If it still runs, read its own status. If it is gone, it leaves the list 15 minutes after its last report.',
  };
}
