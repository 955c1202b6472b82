import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { startBroker, tempFolder } from '@token-broker/testkit';

/** A folder laid out as Kubernetes mounts one, with its way of replacing all files at once. */
export function mount(files) {
  const cwd = tempFolder();
  let versions = 0;
  const swap = (next) => {
    const version = `..version${++versions}`;
    mkdirSync(join(cwd, version));
    for (const [name, text] of Object.entries(next)) writeFileSync(join(cwd, version, name), text);
    symlinkSync(version, join(cwd, '..next'));
    renameSync(join(cwd, '..next'), join(cwd, '..data'));
  };
  swap(files);
  for (const name of Object.keys(files)) symlinkSync(join('..data', name), join(cwd, name));
  return { cwd, swap };
}

/** A broker on a file, and a way to change the file and have it reloaded. */
export async function reloadable(config, options = {}) {
  const cwd = tempFolder({ 'broker.yaml': stringify(config) });
  const broker = await startBroker({ cwd, env: { BROKER_CONFIG: 'broker.yaml' }, ...options });
  const write = (next) =>
    writeFileSync(join(cwd, 'broker.yaml'), typeof next === 'string' ? next : stringify(next));
  const reload = (next) => {
    write(next);
    return broker.request('/-/reload', { method: 'POST' });
  };
  return { broker, write, reload };
}
