// How the other replicas stand to this one.
import { recipeOf } from './ids';
import type { Description, Entry, Part } from './list';
import { secretsPartOf } from './parts';
import type { View } from './reporter';
import { hasRestarted, SILENT_MS } from './update';

export interface Peer {
  entry: Entry;
  isSilent: boolean;
  /** The names of the parts of its settings that are not as ours. */
  differs: string[];
  /** The credentials for which it asks for the same token, and has none of our secrets. */
  sharesNoSecret: string[];
}

export const isSilent = ({ lastSeen }: Entry, now: number): boolean => now - lastSeen >= SILENT_MS;

const othersIn = ({ list, own }: View): Entry[] =>
  list.entries.filter(
    (entry) => entry.instance !== own.instance && !hasRestarted(entry, list.entries),
  );

/** The other replicas of this one's fleet. */
export function peersOf(view: View | undefined): Peer[] {
  if (!view) return [];
  const { own, now } = view;
  const comparisons = new Map<string, Pick<Peer, 'differs' | 'sharesNoSecret'>>();
  return othersIn(view)
    .filter(({ fleet }) => fleet === own.fleet)
    .sort((a, b) => a.name.localeCompare(b.name))
    .map((entry) => {
      const { settings } = entry;
      const comparison = comparisons.get(settings.digest) ?? compare(own.settings, settings);
      comparisons.set(settings.digest, comparison);
      return { entry, isSilent: isSilent(entry, now), ...comparison };
    });
}

function compare(ours: Description, theirs: Description): Omit<Peer, 'entry' | 'isSilent'> {
  if (ours.digest === theirs.digest) return { differs: [], sharesNoSecret: [] };
  const [own, other] = [byName(ours), byName(theirs)];
  const names = [...new Set([...own.keys(), ...other.keys()])];
  const unequal = new Set(
    names.filter((name) => own.get(name)?.digest !== other.get(name)?.digest),
  );
  const differs = [...unequal].filter(
    (name) => !unequal.has(ownerOf(name)) || areComparable(own.get(name), other.get(name)),
  );
  const sharesNoSecret = differs
    .filter((name) => cannotDecrypt(other.get(name), own.get(name)))
    .map((name) => name.replace(/^credentials\.|\.secrets$/g, ''));
  return { differs, sharesNoSecret };
}

const byName = ({ parts }: Description): Map<string, Part> =>
  new Map(parts.map((part) => [part.name, part]));

/** The caller whose keys this part lists, or the credential whose secrets. Otherwise empty. */
const ownerOf = (name: string): string =>
  /^callers\..+(?=\.keys$)|^credentials\..+(?=\.secrets$)/.exec(name)?.[0] ?? '';

/** Not if one side lacks the owner, or has another account: the same secret then has another id. */
function areComparable(ours: Part | undefined, theirs: Part | undefined): boolean {
  if (!ours || !theirs) return false;
  const [own, other] = [ours.ids?.[0], theirs.ids?.[0]];
  return !own || !other || recipeOf(own) === recipeOf(other);
}

function cannotDecrypt(theirs: Part | undefined, ours: Part | undefined): boolean {
  if (ours?.token === undefined || theirs?.token !== ours.token) return false;
  return !theirs.ids?.some((id) => ours.ids?.includes(id));
}

export interface Unreached {
  name: string;
  fleet: string;
  reason: 'no_shared_secret' | 'other_token' | 'silent';
}

/** The replicas that serve this credential, and will not take its new token from the store. */
export function unreachedBy(credential: string, view: View | undefined): Unreached[] {
  const ours = view?.own.settings.parts.find(({ name }) => name === secretsPartOf(credential));
  if (!view || !ours) return [];
  return othersIn(view).flatMap((entry): Unreached | [] => {
    const { name, fleet, settings } = entry;
    // Another fleet may have the same token under another name, or another token under this name.
    const theirs = settings.parts.find(({ token }) => token === ours.token);
    if (!theirs) {
      const hasName = settings.parts.some((part) => part.name === ours.name);
      return hasName && fleet === view.own.fleet ? { name, fleet, reason: 'other_token' } : [];
    }
    if (cannotDecrypt(theirs, ours)) return { name, fleet, reason: 'no_shared_secret' };
    return isSilent(entry, view.now) ? { name, fleet, reason: 'silent' } : [];
  });
}
