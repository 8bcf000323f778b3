import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** Vitest starts the largest files first, and the slowest are small. */
class SlowFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (/(matrix[\w-]*|load|generate|sakila|chinook)\.test\.js$/.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

// Tests import the package by its name, so they run what `npm run build` made, through its public exports.
export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    globalSetup: 'test/support/announce.js',
    server: { deps: { external: [/\/dist\//] } },
    // With no server, some files have no test.
    passWithNoTests: !process.env.ROWPLAN_ALL_ENGINES,
    maxWorkers: 2,
    sequence: { sequencer: SlowFirst },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    typecheck: { enabled: true, include: ['test/types/*.test-d.ts'], tsconfig: 'test/types/tsconfig.json' },
  },
});
