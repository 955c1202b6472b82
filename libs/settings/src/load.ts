import { dirname, resolve } from 'node:path';
import { isLoopback } from '@token-broker/issuer';
import { resolveCallers } from './callers';
import { resolveCredentials } from './credentials';
import { readDocument, type Tree } from './document';
import { Environment, type Surroundings } from './environment';
import { Files } from './files';
import { overlayEnvironment } from './overlay';
import { Problems } from './problems';
import type { Config } from './schema';
import type { ListenSettings, Settings } from './settings';
import { Sources, toKey } from './sources';
import { resolveStore } from './store';
import { validate } from './validate';

export interface Origin extends Surroundings {
  /** From `--config`. It wins over BROKER_CONFIG. */
  configFile?: string;
}

/** `files` knows every file that was read, or looked for. */
export type Loaded = { files: Files } & ({ settings: Settings } | { problems: string[] });

const NO_CREDENTIAL =
  'no credential is configured; set CB_CLIENT_ID and CB_CLIENT_SECRET, or name a file with --config. To try the broker without one, run "token-broker demo" (in a clone: npm run demo)';

/** The one way to settings: at start-up, on a reload, and for `check`. It uses no network. */
export function loadSettings(origin: Origin): Loaded {
  const files = new Files();
  const problems = new Problems();
  const environment = new Environment(origin, files, problems);

  const configFile = origin.configFile ?? environment.get('BROKER_CONFIG')?.value;
  let tree: Tree | undefined = {};
  let folder = origin.cwd;
  if (configFile !== undefined) {
    const path = resolve(origin.cwd, configFile);
    const file = files.read(path);
    if ('problem' in file) problems.add(configFile, file.problem);
    tree = 'text' in file ? readDocument(file.text, configFile, problems) : undefined;
    folder = dirname(path);
  }
  if (!tree) return { files, problems: problems.lines };

  overlayEnvironment(tree, environment, problems);
  const sources = new Sources(folder, files, environment, problems);
  const settings = resolveSettings(tree, sources, environment);
  environment.reportMisspellings();
  return problems.lines.length > 0 ? { files, problems: problems.lines } : { files, settings };
}

function resolveSettings(tree: Tree, sources: Sources, environment: Environment): Settings {
  const { problems } = sources;
  // Noted before validation drops faulty entries, so that one mistake is not reported as two.
  const credentialNames = Object.keys(tree.credentials ?? {});
  const hasCallers = Object.keys(tree.callers ?? {}).length > 0;
  const { redis, directory } = (tree.store ?? {}) as Tree;
  const config = validate(tree, problems);

  if (credentialNames.length === 0) problems.add('', NO_CREDENTIAL);
  if (!isLoopback(config.listen.host)) {
    const report = (problem: string): void =>
      problems.at(['listen', 'host'], `is beyond loopback, ${problem}`);
    if (!hasCallers && !config.allowAnonymous) {
      report(
        'so anyone could take a token; set BROKER_CALLER_KEY, add callers, or set allowAnonymous: true',
      );
    }
    if (redis === undefined && directory === undefined) {
      report(
        'so the store must be named, or each replica might mint its own token; set REDIS_URL or BROKER_STATE_DIR',
      );
    }
  }
  return {
    listen: resolveListen(config.listen, sources),
    store: resolveStore(config, sources, environment),
    credentials: resolveCredentials(config, sources),
    callers: resolveCallers(config, credentialNames, sources),
    keyNeeded: hasCallers,
    allowAnonymous: config.allowAnonymous,
    logLevel: config.logLevel,
  };
}

function resolveListen({ tls, ...listen }: Config['listen'], sources: Sources): ListenSettings {
  if (!tls) return listen;
  const at = ['listen', 'tls'];
  const cert = sources.file(tls.certFile, [...at, 'certFile']);
  const key = sources.file(tls.keyFile, [...at, 'keyFile']);
  if (cert === undefined || key === undefined) return listen;
  sources.checkTls({ cert, key }, at);
  return { ...listen, tls: { cert, key: toKey(key) } };
}
