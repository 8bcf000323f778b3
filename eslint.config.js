import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// A layer imports only from those before it.
const LAYERS = ['support', 'mapping', 'hydrate', 'migration', 'adapters', 'repository', 'schema', 'nestjs', 'cli'];
// These run in a browser too.
const PORTABLE = ['support', 'mapping', 'hydrate'];

const layering = LAYERS.slice(0, -1).map((layer, index) => ({
  files: [`src/${layer}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${[...LAYERS.slice(index + 1), 'index'].join('|')})[/.]`,
            message: 'That is a later layer.',
          },
          PORTABLE.includes(layer)
            ? { regex: '^[^.]', message: 'The core imports no package and nothing from Node.' }
            : { regex: '^(better-sqlite3|pg|mysql2|@electric-sql)', message: 'Describe drivers by structural types.' },
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['**/dist', '**/.cache', 'test/cli/formats/*.compiled.js'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  layering,
);
