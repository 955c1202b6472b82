import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** What each project's source may import, beside its own files. Tests may import any library. */
const boundaries = {
  'libs/client': ['node:.*'],
  'libs/issuer': ['node:.*', 'axios', 'jsonwebtoken', 'proxy-from-env'],
  'libs/keeper': ['node:(crypto|util)', 'zod'],
  'libs/proxy': ['node:.*', 'undici', 'proxy-from-env'],
  'libs/sandbox': ['node:.*', 'express'],
  'tools/simulation': ['node:.*', '@token-broker/keeper'],
  'libs/settings': [
    'node:.*',
    '@token-broker/(issuer|keeper|store)',
    'fastest-levenshtein',
    'yaml',
    'zod',
  ],
  'libs/store': ['node:.*', 'ioredis', 'redlock', '@token-broker/keeper'],
  'tools/testkit': ['node:.*', '@jest/globals', 'ioredis', '@token-broker/sandbox'],
  'services/example': ['node:.*', '@token-broker/client'],
  'services/broker': [
    'node:.*',
    '@token-broker/(access|issuer|keeper|proxy|sandbox|settings|store)',
    ...['commander', 'express', 'pino', 'yaml'],
  ],
};
// prom-client's successor has another name and API, so it stays in one folder.
boundaries['services/broker/src/telemetry'] = [...boundaries['services/broker'], 'prom-client'];

const boundaryRules = Object.entries(boundaries).map(([folder, allowed]) => ({
  files: [`${folder}/**/*.ts`],
  ignores: ['**/*.test.ts', '**/test/**'],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(?!\\.|(${allowed.join('|')})$)`,
            message: `It crosses the boundary of ${folder}; see eslint.config.mjs.`,
          },
          {
            regex: '^\\..*/src(/|$)',
            message: 'Import another project by its @token-broker name.',
          },
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['**/dist/', 'coverage/', '.nx/'] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    files: ['**/*.mjs'],
    languageOptions: {
      globals: Object.fromEntries(
        ['console', 'fetch', 'process', 'URL', 'URLSearchParams'].map((name) => [name, 'readonly']),
      ),
    },
  },
  {
    files: ['**/src/**/*.ts'],
    ignores: ['**/*.test.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Express knows an error handler by its four parameters, used or not.
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      '@typescript-eslint/switch-exhaustiveness-check': 'error',
    },
  },
  boundaryRules,
);
