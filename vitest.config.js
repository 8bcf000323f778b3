import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import { TESTS_CORE, TESTS_TOOLCHAINS } from './test/support/extent.js';

/** Vitest starts the largest files first, and the slowest are small. */
class SlowFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (/(matrix[\w-]*|load|generate|sakila|chinook)\.test\.js$/.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

/** A file may have no test for the engines at hand, but a run in which none passed has checked nothing. */
const failIfEmpty = {
  onTestRunEnd(modules) {
    if (modules.some(({ children }) => !children.allTests('passed').next().done)) return;
    console.error('No test passed.');
    process.exitCode = 1;
  },
};

/** The files that test no engine but SQLite. */
const CORE = [
  'test/{hydrate,mapping,types}/**',
  'test/packaging/{api,core}.test.js',
  'test/adapters/{sqlite*,node-sqlite,d1}.test.js',
];
const TOOLCHAINS = ['test/toolchains/**', 'test/cli/compile.test.js'];

// Tests import the package by its name, so they run what `npm run build` made, through its public exports.
export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    exclude: [...(TESTS_CORE ? [] : CORE), ...(TESTS_TOOLCHAINS ? [] : TOOLCHAINS)],
    globalSetup: 'test/support/announce.js',
    server: { deps: { external: [/\/dist\//] } },
    passWithNoTests: true,
    reporters: ['default', failIfEmpty],
    maxWorkers: 2,
    // A worker keeps its drivers, its JVM and its compiled code from one file to the next, which saves a third of the time.
    isolate: false,
    setupFiles: 'test/support/fresh-modules.js',
    execArgv: ['--max-semi-space-size=64'],
    sequence: { sequencer: SlowFirst },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    typecheck: { enabled: TESTS_CORE, include: ['test/types/*.test-d.ts'], tsconfig: 'test/types/tsconfig.json' },
  },
});
