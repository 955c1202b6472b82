import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './clean-up';
import { ROOT, run } from './process';

/** The commits that were released, oldest first. */
export const RELEASES = ['ada234f', '10aeb2b', 'f250001', 'af731dd'];

const ESBUILD = join(ROOT, 'node_modules/.bin/esbuild');
const BUNDLE = [
  'services/broker/src/main.ts',
  '--bundle',
  '--platform=node',
  '--tsconfig=tsconfig.base.json',
];

/** What the broker's source in this folder imports from outside of it. */
async function importsOf(cwd: string): Promise<string[]> {
  const text = await run(ESBUILD, [...BUNDLE, '--packages=external'], { cwd });
  return text.match(/(?<=\b(require|import)\(")[^"]+/g) ?? [];
}

type Manifest = Partial<Record<'dependencies' | 'devDependencies', Record<string, string>>>;

/**
 * Installs from the release's own lock file, because today's code may have dropped or upgraded a
 * library. The release's development tools are left out: they take minutes.
 */
async function installOnly(imports: string[], folder: string): Promise<void> {
  const file = join(folder, 'package.json');
  const { devDependencies, ...manifest } = JSON.parse(readFileSync(file, 'utf8')) as Manifest;
  const listed = Object.entries({ ...manifest.dependencies, ...devDependencies });
  const used = listed.filter(([name]) => imports.some((path) => `${path}/`.startsWith(`${name}/`)));
  writeFileSync(file, JSON.stringify({ ...manifest, dependencies: Object.fromEntries(used) }));
  const flags = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
  await run('npm', ['install', ...flags], { cwd: folder, env: process.env });
}

/**
 * Builds a released commit from the git history, and returns it as a `command` for `startBroker`.
 * Only system tests may use it, because `npm test` must also pass in a copy without history.
 */
export async function releasedBroker(commit: string): Promise<[string, string]> {
  const folder = tempFolder();
  const [archive, bundle] = [join(folder, 'source.tar'), join(folder, 'token-broker.cjs')];
  await run('git', ['archive', `--output=${archive}`, commit], { cwd: ROOT, env: process.env });
  await run('tar', ['-xf', archive, '-C', folder]);
  await installOnly(await importsOf(folder), folder);
  await run(ESBUILD, [...BUNDLE, `--outfile=${bundle}`], { cwd: folder });
  return [process.execPath, bundle];
}
