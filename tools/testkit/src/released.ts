import { join } from 'node:path';
import { tempFolder } from './clean-up';
import { ROOT, run } from './process';

/**
 * Builds an earlier release of the broker, and returns it as a `command` for `startBroker`.
 * Its source is a `git archive` of that commit, so that a clone without history can build it too.
 */
export async function releasedBroker(commit = 'ada234f'): Promise<[string, string]> {
  const folder = tempFolder();
  await run('tar', ['-xzf', join(ROOT, `tools/testkit/releases/${commit}.tar.gz`), '-C', folder]);
  const bundle = join(folder, 'token-broker.cjs');
  await run(
    join(ROOT, 'node_modules/.bin/esbuild'),
    [
      'services/broker/src/main.ts',
      '--bundle',
      '--platform=node',
      '--tsconfig=tsconfig.base.json',
      `--outfile=${bundle}`,
    ],
    { cwd: folder, env: { NODE_PATH: join(ROOT, 'node_modules') } },
  );
  return [process.execPath, bundle];
}
