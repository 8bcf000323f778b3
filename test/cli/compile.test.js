import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { workspace } from '../support/cli.js';
import { ROOT, runProgram } from '../support/expect.js';

const NO_EVAL = '--disallow-code-generation-from-strings';
const PLANS = join(ROOT, 'test/cli/formats/plans.js');
const script = (source, ...flags) => runProgram(process.execPath, [...flags, '--input-type=module', '-e', source]);

async function reportWith(compiled) {
  const source = `import { dogs, homes, report } from ${JSON.stringify(PLANS)};
    console.log(JSON.stringify({ modes: [homes.mode, dogs.mode], ...(await report()) }));`;
  const { stdout, stderr } = await script(source, ...(compiled ? [NO_EVAL, '--import', compiled] : []));
  // A plan that found no compiled hydrator would have warned.
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

describe('compiled hydrators give the objects and errors of generated ones, with no eval', () => {
  async function expectSame(compiled) {
    const generated = await reportWith();
    expect(generated).toMatchObject({
      modes: ['generated', 'generated'],
      homes: [{ box: ['1.50'], pets: [{ tricks: [] }, { made: true }] }, { box: null }],
    });
    expect(await reportWith(compiled)).toEqual({ ...generated, modes: ['precompiled', 'precompiled'] });
  }

  it('from a new file', async () => {
    const { file, rowplan } = workspace();
    expect(await rowplan(['compile', PLANS, '--out', 'out.js'])).toMatchObject({ code: 0 });
    await expectSame(file('out.js'));
  });

  it('from a file of format 1', async () => {
    const stored = join(ROOT, 'test/cli/formats/1.compiled.js');
    await expectSame(stored);
    expect((await workspace().rowplan(['compile', PLANS, '--out', stored, '--check'])).code).toBe(0);
  });
});

const moduleWith = (column) => `import { col, entity, plan } from 'rowplan';
  export const queries = { jars: plan(entity('Jar', { size: ${column} })) };`;

it('never runs a stale hydrator, reports the fallback, and fails --check', async () => {
  const { file, write, rowplan } = workspace();
  const check = () => rowplan(['compile', 'plans.js', '--out', 'out.js', '--check', '--json']);
  const use = () =>
    script(
      `import '${file('out.js')}'; import { queries } from '${file('plans.js')}'; console.log(queries.jars.mode, typeof queries.jars.hydrate([[1]])[0].size)`,
      NO_EVAL,
    );
  const fallback = {
    stdout: expect.stringMatching(/^interpreted/),
    stderr: expect.stringMatching(/^rowplan: no compiled hydrator fits a plan of Jar.*\n$/),
  };

  write('plans.js', moduleWith('col.int()'));
  expect((await check()).code).toBe(1);
  await rowplan(['compile', 'plans.js', '--out', 'out.js']);
  expect([(await check()).code, await use()]).toMatchObject([0, { stdout: 'precompiled number\n', stderr: '' }]);

  write('plans.js', moduleWith('col.bigint()'));
  const stale = await check();
  expect([stale.code, JSON.parse(stale.stdout)]).toEqual([1, { ok: false, stale: ['queries.jars'], unused: 1 }]);
  expect(await use()).toMatchObject({ ...fallback, stdout: 'interpreted bigint\n' });

  await rowplan(['compile', 'plans.js', '--out', 'out.js']);
  write('out.js', readFileSync(file('out.js'), 'utf8').replace('format: 1', 'format: 99'));
  expect([(await check()).code, await use()]).toMatchObject([1, fallback]);
  expect(await rowplan(['compile', 'plans.js', '--out', 'plans.js'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--force'),
  });
});

it('explains the plans of a TypeScript module', async () => {
  const { write, rowplan } = workspace();
  write('plans.ts', moduleWith("col.json<{ n: number }>('Size')"));
  const { stdout } = await rowplan(['explain', 'plans.ts']);
  expect(stdout).toMatch(/^queries\.jars\n[^]*0 +root +Size +size +json\n$/);
  expect((await rowplan(['explain', 'plans.ts', '--code'])).stdout).toContain('const cell0 = row[0];');
  expect(JSON.parse((await rowplan(['explain', 'plans.ts', '--json'])).stdout)).toMatchObject([
    { name: 'queries.jars', columns: [{ name: 'Size' }] },
  ]);
});
