// Installs the package outside the checkout, and uses it as a user would: node .ci/install-check.js <tarball or git URL>
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'rowplan-'));
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

const [, example, printed] = /```ts complete\n([^]*?\/\/ (.*)\n)```/.exec(
  readFileSync(join(root, 'README.md'), 'utf8'),
);
const asCommonJs = example.replace(/^import (.*) from (.*);$/gm, 'const $1 = require($2);');

function check(name, specifier) {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{}');
  run(project, 'npm', 'install', '--loglevel', 'error', specifier);
  // Linked from the checkout, since better-sqlite3 may take minutes to build.
  function addPeer(peer) {
    mkdirSync(dirname(join(project, 'node_modules', peer)), { recursive: true });
    symlinkSync(join(root, 'node_modules', peer), join(project, 'node_modules', peer));
  }
  function loads(...entries) {
    for (const entry of entries) {
      run(project, 'node', '-e', `assert(Object.keys(require('${entry}')).length > 0)`);
      run(project, 'node', '--input-type=module', '-e', `import '${entry}'`);
    }
  }
  const rowplan = (...args) =>
    spawnSync(join(project, 'node_modules/.bin/rowplan'), args, { cwd: project, encoding: 'utf8' });

  const installed = readdirSync(join(project, 'node_modules')).filter((each) => !each.startsWith('.'));
  assert.deepEqual(installed, [
    'commander',
    'esbuild-wasm',
    'get-tsconfig',
    'inflection',
    'jiti',
    'resolve-pkg-maps',
    'rowplan',
  ]);
  loads(
    'rowplan',
    ...['decorators', 'sqlite', 'postgres', 'mysql', 'libsql', 'd1', 'jdbc', 'firebird', 'schema'].map(
      (entry) => `rowplan/${entry}`,
    ),
  );
  writeFileSync(join(project, 'app.db'), '');
  assert.equal(
    rowplan('generate', '--db', 'app.db', '--out', 'x.ts').stderr,
    'error: The driver better-sqlite3 is not installed, nor is @libsql/client or sql.js. Run: npm install better-sqlite3\n',
  );

  addPeer('better-sqlite3');
  for (const [file, source] of [
    ['example.mjs', example],
    ['example.cjs', asCommonJs],
  ]) {
    writeFileSync(join(project, file), source);
    assert.equal(run(project, 'node', file), `${printed}\n`);
  }
  run(project, 'node', '-e', `require('better-sqlite3')('app.db').exec('create table jar (id integer primary key)')`);
  for (const file of ['entities.mts', 'entities.cts']) {
    assert.equal(rowplan('generate', '--db', 'app.db', '--out', file).stdout, `Wrote 1 entity to ${file}.\n`);
    assert.equal(rowplan('check', '--db', 'app.db', file).stdout, '0 errors, 0 warnings.\n');
  }

  addPeer('kysely');
  loads('rowplan/kysely');
  addPeer('@nestjs/common');
  loads('rowplan/nestjs');
  console.log(`Installed and ran from ${name}.`);
}

/** npm must find no conflict with the oldest versions, nor with those between. */
function checkBeside(tarball) {
  const { dependencies: oldest } = JSON.parse(readFileSync(join(root, '.ci/oldest-stack/package.json'), 'utf8'));
  const between = { '@nestjs/common': '11', 'better-sqlite3': '11', kysely: '0.28.2', pg: '8.13.0' };
  for (const dependencies of [oldest, between]) {
    const project = mkdtempSync(join(scratch, 'beside-'));
    writeFileSync(join(project, 'package.json'), JSON.stringify({ dependencies }));
    run(project, 'npm', 'install', '--loglevel', 'error', '--package-lock-only', '--strict-peer-deps', tarball);
  }
  console.log('Resolved beside older packages.');
}

/** An install from git builds the development packages too. This lends it the checkout's better-sqlite3, as a download would. */
function lendBuiltSqlite() {
  const built = join(root, 'node_modules/better-sqlite3');
  const { version } = JSON.parse(readFileSync(join(built, 'package.json'), 'utf8'));
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  run(built, 'tar', 'czf', join(scratch, name), 'build/Release/better_sqlite3.node');
  process.env.npm_config_better_sqlite3_local_prebuilds = scratch;
}

try {
  const [specifier] = process.argv.slice(2);
  if (specifier.startsWith('git+')) {
    lendBuiltSqlite();
    check('git', specifier);
  } else {
    check('tarball', specifier);
    checkBeside(specifier);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
