import { resolve } from 'node:path';
import type { Tree } from './document';
import type { Variable } from './dotenv';
import type { Environment } from './environment';
import type { Problems } from './problems';

/** Writes the environment's settings into the file's, so that one validator checks both. */
export function overlayEnvironment(tree: Tree, environment: Environment, problems: Problems): void {
  const set = (
    path: string[],
    variable: Variable | undefined,
    value: unknown = variable?.value,
  ): void => {
    if (!variable) return;
    problems.setByVariable(path, variable.where);
    branch(tree, path.slice(0, -1))[path.at(-1) ?? ''] = value;
  };
  const define = (section: string, variable: Variable): void => {
    if (branch(tree, [section]).default !== undefined) {
      const advice = `is also defined by ${variable.where}; rename it, or unset the variable`;
      problems.at([section, 'default'], advice);
    }
    set([section, 'default'], variable, {});
  };

  set(['listen', 'port'], environment.get('PORT'));
  set(['listen', 'host'], environment.get('BROKER_HOST'));
  const level = environment.get('LOG_LEVEL');
  set(['logLevel'], level, level?.value.toLowerCase());
  const directory = environment.get('BROKER_STATE_DIR');
  set(['store', 'directory'], directory, directory && resolve(environment.cwd, directory.value));

  const redisUrl = environment.getOrRead('REDIS_URL');
  if (redisUrl)
    Object.assign(branch(tree, ['store', 'redis']), { sentinel: undefined, cluster: undefined });
  set(['store', 'redis', 'url'], redisUrl);

  const clientId = environment.getOrRead('CB_CLIENT_ID', false);
  const secret = environment.getOrRead('CB_CLIENT_SECRET');
  const cbEnvironment = environment.get('CB_ENVIRONMENT');
  const tokenUrl = environment.get('CB_TOKEN_URL');
  const anyOfThem = clientId ?? secret ?? cbEnvironment ?? tokenUrl;
  if (anyOfThem) {
    const path = ['credentials', 'default'];
    define('credentials', anyOfThem);
    set(
      [...path, 'clientId'],
      clientId ?? { value: '', where: 'CB_CLIENT_ID' },
      clientId?.value ?? null,
    );
    set(
      [...path, 'secrets'],
      secret ?? { value: '', where: 'CB_CLIENT_SECRET' },
      secret ? [secret.value] : null,
    );
    set([...path, 'environment'], cbEnvironment);
    set([...path, 'tokenUrl'], tokenUrl);
  }

  const key = environment.getOrRead('BROKER_CALLER_KEY');
  if (key) {
    define('callers', key);
    set(['callers', 'default'], key, { keys: [key.value], admin: true });
  }
}

/** The section at `path`, made if absent. One of the wrong type is left for the validator. */
function branch(tree: Tree, path: string[]): Tree {
  return path.reduce((parent, key) => {
    const child = (parent[key] ??= {});
    return typeof child === 'object' ? (child as Tree) : {};
  }, tree);
}
