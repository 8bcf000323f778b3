import { expect, it } from 'vitest';
import { node } from '../support/expect.js';

const SCRIPT = `
  import { plan } from 'rowplan';
  import { Farm } from './test/support/farm.js';
  const compiled = plan(Farm, { with: { crops: true } });
  let error;
  try { compiled.hydrate([[1, 'Hill', 2, null]]); } catch (thrown) { error = { ...thrown, message: thrown.message }; }
  console.log(JSON.stringify({ mode: compiled.mode, farms: compiled.hydrate([[1, 'Hill', 2, 'oats']]), error }));
`;

it('gives the same objects and errors where generating code is forbidden', async () => {
  const run = async (...flags) => JSON.parse(await node([...flags, '--input-type=module', '-e', SCRIPT]));
  const free = await run();
  expect(free).toMatchObject({
    mode: 'generated',
    farms: [{ crops: [{ name: 'oats' }] }],
    error: { code: 'VALUE_NULL' },
  });
  expect(await run('--disallow-code-generation-from-strings')).toEqual({ ...free, mode: 'interpreted' });
});
