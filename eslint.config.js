import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// A layer imports only from those before it, and so does a room of the repository.
const LAYERS = [
  'support',
  'dialects',
  'mapping',
  'hydrate',
  'migration',
  'adapters',
  'repository',
  'schema',
  'nestjs',
  'cli',
];
const ROOMS = ['facts', 'kysely', 'request', 'sql', 'read', 'write'];
// These run in a browser too.
const PORTABLE = ['support', 'dialects', 'mapping', 'hydrate', 'migration'];
const ENGINES = readdirSync(new URL('src/dialects', import.meta.url), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => name);

const NO_PACKAGE = { regex: '^(?!kysely$)[^.]', message: 'The core imports no package and nothing from Node.' };
const KYSELY_TYPES = { regex: '^kysely$', allowTypeImports: true, message: 'The core must load without Kysely.' };
const NO_DRIVER = {
  regex: '^(better-sqlite3|pg|postgres|mysql2|mariadb|node-firebird|java-bridge|sql\\.js|bun|@electric-sql|@libsql)',
  message: 'Describe drivers by structural types.',
};
const NO_ENGINE = { regex: `/dialects/(${ENGINES.join('|')})/`, message: 'Ask the dialect at hand.' };

function later(order, name) {
  const names = [...order.slice(order.indexOf(name) + 1), 'index'];
  return { regex: `^(\\.\\./)+(${names.join('|')})[/.]`, message: 'That is a later layer.' };
}

const restrict = (files, ...patterns) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

const layering = [
  ...LAYERS.slice(0, -1).map((layer) =>
    restrict(
      `src/${layer}/**`,
      later(LAYERS, layer),
      NO_ENGINE,
      ...(PORTABLE.includes(layer) ? [NO_PACKAGE, KYSELY_TYPES] : [NO_DRIVER]),
    ),
  ),
  ...ROOMS.map((room) =>
    restrict(`src/repository/${room}/**`, later(LAYERS, 'repository'), later(ROOMS, room), NO_ENGINE, NO_DRIVER),
  ),
  restrict('src/dialects/{all-kysely,standard/kysely}.ts', later(LAYERS, 'dialects'), NO_PACKAGE),
  // A driver's adapter names its own dialect.
  restrict('src/adapters/!(kysely)/*', later(LAYERS, 'adapters'), NO_DRIVER),
];

const ENGINE_NAME = `/^(${[...ENGINES, 'postgresql', 'mariadb'].join('|')})$/i`;
const ENGINE_VALUE =
  ':matches(Identifier[name=/^(engine|product)$/], MemberExpression[property.name=/^(engine|product)$/])';
const engineBlind = {
  files: ['src/**'],
  ignores: ['src/dialects/**'],
  rules: {
    'no-restricted-syntax': [
      'error',
      ...[
        `Literal[value=${ENGINE_NAME}]`,
        `Property[key.name=${ENGINE_NAME}]`,
        `BinaryExpression[operator=/^[=!]=/] > ${ENGINE_VALUE}`,
        `SwitchStatement > ${ENGINE_VALUE}`,
        `MemberExpression[computed=true] > ${ENGINE_VALUE}.property`,
        'MemberExpression[object.name=/^dialects$/i]',
      ].map((selector) => ({ selector, message: 'Ask the dialect what to do, not which engine it is.' })),
    ],
  },
};

const perStatement = {
  files: ['src/adapters/postgres/exchange.ts', 'src/adapters/mysql/result.ts'],
  rules: {
    'no-restricted-syntax': [
      ...engineBlind.rules['no-restricted-syntax'],
      {
        selector: 'AssignmentExpression[left.type="MemberExpression"][right.type=/FunctionExpression$/]',
        message: 'This would keep results alive. Use override().',
      },
    ],
  },
};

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
  engineBlind,
  perStatement,
);
