import { expect, it } from 'vitest';
import { node } from './support/expect.js';

it('loads through require', async () => {
  expect(await node(['-p', `typeof require('rowplan').plan + typeof require('rowplan/sqlite').sqlite`])).toBe(
    'functionfunction\n',
  );
});
