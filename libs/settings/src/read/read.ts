// The first stage: the file, the variables and all that they point to, as one tree.
import { homedir, tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import type { Places, SettingsMistake } from '../mistakes';
import type { Tree } from '../shape/fields';
import { blankMistakes } from './blanks';
import { readDocument } from './document';
import { Environment, type Origin } from './environment';
import type { Files } from './files';
import { invisibleWarnings } from './invisible';
import { overlay } from './overlay';
import { readReplicaNames, type ReplicaNames } from './replica';
import { withSecrets } from './secrets';

/** Relative paths start at `base`. `userState` is the store's if the settings name none. */
export type Folders = Record<'base' | 'userState', string>;
type Input = { tree: Tree; places: Places; folders: Folders; replica: ReplicaNames };

export function read(origin: Origin, files: Files): { input?: Input; problems: SettingsMistake[] } {
  const environment = new Environment(origin, files);
  const name = origin.configFile ?? environment.get('BROKER_CONFIG')?.value;
  const base = name ? dirname(resolve(origin.cwd, name)) : origin.cwd;
  const document =
    name === undefined
      ? { tree: {}, problems: [] }
      : readDocument(files.read(resolve(origin.cwd, name)), name);
  if (!document.tree) return { problems: [...environment.problems, ...document.problems] };

  const { variableOf, problems: clashes } = overlay(document.tree, environment, document.lineOf);
  const input = {
    tree: withSecrets(
      document.tree,
      (path, what) => files.readSecret(resolve(base, path), what),
      environment,
    ),
    places: { variableOf, lineOf: document.lineOf },
    folders: { base, userState: userStateFolder(environment) },
    replica: readReplicaNames(environment),
  };
  environment.reportMisspellings();
  const isHostAuto = environment.get('BROKER_HOST')?.value === 'auto';
  const blanks = blankMistakes(document.blanks ?? [], document.tree, input.places, isHostAuto);
  // The document's own errors may name the same characters.
  const invisible = document.problems.length > 0 ? [] : invisibleWarnings(input.tree);
  return {
    input,
    problems: [...environment.problems, ...document.problems, ...clashes, ...blanks, ...invisible],
  };
}

/**
 * The default `store.directory`: `token-broker` in $XDG_STATE_HOME, %LOCALAPPDATA%, or the platform's
 * usual folder in the home. A user with no home gets `token-broker-UID` in the temporary folder.
 */
function userStateFolder(environment: Environment): string {
  const home = environment.get('HOME')?.value ?? homeOfUser();
  const usual = process.platform === 'darwin' ? 'Library/Application Support' : '.local/state';
  const named = environment.get('XDG_STATE_HOME') ?? environment.get('LOCALAPPDATA');
  const parent = named?.value ?? (home && join(home, usual));
  if (!parent) return join(tmpdir(), `token-broker-${process.getuid?.()}`);
  return resolve(environment.cwd, parent, 'token-broker');
}

/** A container may run under a user id that has no passwd entry, and so no home. */
function homeOfUser(): string | undefined {
  try {
    return homedir();
  } catch {
    return undefined;
  }
}
