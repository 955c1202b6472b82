import { KeyObject } from 'node:crypto';
import { stringify } from 'yaml';
import { jsonSchema } from '@token-broker/settings';
import { loadOrFail, originOf, type ConfigOption } from './settings';

const HIDDEN = '(hidden)';

export function check(options: ConfigOption): void {
  const { listen, store, credentials, callers, allowAnonymous, logLevel } = loadOrFail(
    originOf(options),
  ).settings;
  const shown = {
    listen,
    store,
    credentials: Object.fromEntries(
      credentials.map(({ name, request, ...rest }) => [name, { ...request, ...rest }]),
    ),
    callers: Object.fromEntries(
      callers.map(({ name, keyDigests, ...rest }) => [
        name,
        { keys: keyDigests.map(() => HIDDEN), ...rest },
      ]),
    ),
    allowAnonymous,
    logLevel,
  };
  const hide = (_key: unknown, value: unknown): unknown => {
    if (value instanceof KeyObject) return HIDDEN;
    return typeof value === 'string' && value.includes('-----BEGIN') ? '(PEM)' : value;
  };
  process.stdout.write(
    `# The settings are valid. In effect:\n${stringify(shown, hide, { aliasDuplicateObjects: false })}`,
  );
}

export function printSchema(): void {
  console.log(JSON.stringify(jsonSchema(), undefined, 2));
}
