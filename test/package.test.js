import { expect, it } from 'vitest';
import { node } from './support/expect.js';

it('loads through require', async () => {
  expect(await node(['-p', `typeof require('rowplan').plan + typeof require('rowplan/sqlite').sqlite`])).toBe(
    'functionfunction\n',
  );
});

it('runs the quick start', async () => {
  expect(await node(['examples/quick-start.js'])).toMatch(/albums\.tracks\.price[^]*price: '4\.50'[^]*albums: \[\]/);
});
