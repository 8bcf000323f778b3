import { entity, col, hasMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { createFarms, DIALECTS, useDatabase, STANDARD_DIALECTS } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { Cow } from '../support/farm.js';

const select = ['id'];
const cow = (id, ...calves) => ({ id, calves });

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('trees on $name', ({ form, dbOf, stock }) => {
  const t = useDatabase(form, async () => {
    await createFarms(t);
    await t.run('insert into cow values (50, 20, 52), (51, 20, 50), (52, 20, 51), (53, 20, 53), (29, 21, null)');
  });
  const cows = () => repository(dbOf(t), Cow);

  it('start from the rows with no parent, in one statement or one for each level', async () => {
    t.statements.length = 0;
    expect(await cows().findTrees('calves', { select, orderBy: { id: 'desc' } })).toStrictEqual([
      cow(30, cow(32), cow(31, cow(33))),
      cow(29),
    ]);
    expect(t.statements).toHaveLength(stock ? 0 : form.standard ? 4 : 1);
  });

  it('start where asked, share overlapping parts and fetch other relations', async () => {
    const [top, inner] = await cows().findTrees('calves', {
      where: { id: op.in([30, 31]) },
      with: { barn: { with: { cows: { select } } } },
    });
    expect(top.calves[0]).toBe(inner);
    expect(inner.calves[0].barn).toEqual({ id: 22, farmId: null, cows: [{ id: 33 }] });
    expect(await cows().findTrees('calves', { where: { id: 0 } })).toEqual([]);
  });

  it('lead upwards too', async () => {
    expect(await cows().findTrees('mother', { select, where: { id: 33 } })).toEqual([
      { id: 33, mother: { id: 31, mother: { id: 30, mother: null } } },
    ]);
  });

  it('refuse a cycle, or cut it', async () => {
    const where = { id: op.in([50, 53]) };
    await expectRejection(() => cows().findTrees('calves', { where }), 'GRAPH_AMBIGUOUS', /cycle/);
    expect(await cows().findTrees('calves', { select, where, cycles: 'cut' })).toEqual([
      cow(50, cow(51, cow(52))),
      cow(53),
    ]);
    await expectRejection(() => cows().findTrees('barn'), 'SHAPE_INVALID', /leads back/);
  });

  it.skipIf(form.standard)('may be 15,000 levels deep', async () => {
    await t.run(
      'create table chain (id integer primary key, up integer)',
      `insert into chain select i, nullif(i, 0) - 1 from ${t.numbers(15_000)}`,
      'create index chain_up on chain (up)',
    );
    if (t.engine === 'postgres') await t.run('analyze chain');
    let loaded = 0;
    const Chain = entity(
      'chain',
      { id: col.int().key(), up: col.int().nullable(), down: () => hasMany(Chain, { foreignKey: 'up' }) },
      { afterLoad: () => void loaded++ },
    );
    let [node] = await repository(dbOf(t), Chain).findTrees('down');
    while (node.down.length > 0) [node] = node.down;
    expect([node.id, loaded]).toEqual([14_999, 15_000]);
  });
});
