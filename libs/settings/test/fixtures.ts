// Every secret in these tests holds "hush", so that each message is checked for leaks.
import { tempFolder } from '@token-broker/testkit';
import { loadSettings } from '../src/load';

export const ENV = { CB_CLIENT_ID: 'abc', CB_CLIENT_SECRET: 'hush' };
export const KEY = 'hush-0123456789abcdef';

/** Loads these files, with b.yaml as the configuration if it is among them. */
export function load(files, env = {}) {
  const cwd = tempFolder(files);
  const loaded = loadSettings({ cwd, env, configFile: 'b.yaml' in files ? 'b.yaml' : undefined });
  expect(String(loaded.problems ?? loaded.warnings)).not.toMatch(/hush/i);
  return { ...loaded, cwd };
}

export function settingsOf(files, env) {
  const { settings, problems } = load(files, env);
  expect(problems).toBeUndefined();
  return settings;
}

export function problemsOf(files, env) {
  const { problems, cwd } = load(files, env);
  return problems?.map((problem) => problem.replaceAll(`${cwd}/`, ''));
}

export const inFile = (text, files = {}) => problemsOf({ 'b.yaml': text, ...files }, ENV);

/** The lines start at line 4 of the file. */
export const inCredential = (lines, files) =>
  inFile(`credentials:\n  a:\n    clientId: a\n${lines.replace(/^/gm, '    ')}`, files);
