import {
  BinaryOperationNode,
  CamelCasePlugin,
  ColumnNode,
  Kysely,
  OperatorNode,
  QueryNode,
  ReferenceNode,
  ValueNode,
} from 'kysely';
import { col, entity } from 'rowplan';
import { kyselyDialect, op, repository } from 'rowplan/kysely';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createFarms, ENGINES, useDatabase } from '../support/engines.js';
import { Farm, Well } from '../support/farm.js';

describe.each(ENGINES)('the cache on $name', (form) => {
  const t = useDatabase(form, () => createFarms(t));

  it('compiles no SQL and no hydrator for new values, in transactions and with plugins too', async () => {
    const dialect = kyselyDialect(t.adapter);
    const compiler = dialect.createQueryCompiler();
    const db = new Kysely({ dialect: { ...dialect, createQueryCompiler: () => compiler } });
    const find = (from, ids, limit) =>
      repository(from, Farm).find({
        where: op.and({ id: op.in(ids) }, (eb) => eb('name', '<>', `x${limit}`)),
        limit,
        with: { wells: { limit } },
      });
    await find(db, [1], 1);

    const spies = [vi.spyOn(compiler, 'compileQuery'), vi.spyOn(globalThis, 'Function')];
    onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
    expect((await find(db, [1, 2, 3], 2)).map(({ wells }) => wells.length)).toEqual([2, 2]);
    expect(await db.transaction().execute((trx) => find(trx, [3], 5))).toHaveLength(1);
    expect(await find(db.withPlugin(new CamelCasePlugin()), [], 5)).toEqual([]);
    expect(spies[0]).not.toHaveBeenCalled();
    expect(spies[1].mock.calls.filter(([first]) => first === 'runtime')).toEqual([]);
  });

  it('keeps schemas apart', async () => {
    const schema = `${t.database ?? 'main'}_other`;
    await t.run(t.engine === 'sqlite' ? `attach ':memory:' as ${schema}` : `create schema ${schema}`);
    if (t.engine === 'mysql') onTestFinished(() => t.run(`drop schema ${schema}`));
    await t.run(
      `create table ${schema}.farm (id integer primary key, name varchar(9))`,
      `create table ${schema}.well (id integer primary key, farm_id integer)`,
    );
    const other = t.kysely.withSchema(schema);
    await repository(other, Farm).insert({ id: 1, name: 'Other' });
    await repository(other, Well).insert({ id: 99, farmId: 1 });
    const where = (eb) => eb('farm.id', 'in', eb.selectFrom('well').select('well.farm_id'));
    const summary = async (db) =>
      (await repository(db, Farm).find({ where, with: { wells: true } })).map(({ name, wells }) => name + wells[0].id);
    for (let round = 0; round < 2; round++)
      expect([await summary(t.kysely), await summary(other)]).toEqual([['Hill10', 'Dale11'], ['Other99']]);
    expect(await repository(other, entity('Own', { id: col.int() }, { table: `${schema}.well` })).count()).toBe(1);
  });

  it("keeps a mapping's names from CamelCasePlugin, but not a callback's", async () => {
    await t.run(
      'create table "GridCell" (grid_x_pos integer primary key, line_2 integer, row_count integer default 1, "mixedCase" json)',
    );
    const Cell = entity('GridCell', { x: col.int('grid_x_pos').key(), line_2: col.int(), mixedCase: col.json() });
    const cell = { x: 1, line_2: 2, mixedCase: { keep_this: 1 } };
    const plugged = repository(t.kysely.withPlugin(new CamelCasePlugin()), Cell);
    expect(await plugged.insert(cell)).toEqual(cell);
    expect(
      await plugged.find({ where: (eb, column) => eb('rowCount', '=', 1).and(column('mixedCase'), 'is not', null) }),
    ).toEqual([cell]);
    expect(await repository(t.kysely, Cell).find()).toEqual([cell]);
  });

  it('shows every execution to a plugin whose changes vary', async () => {
    let hidden;
    const transformQuery = ({ node }) => {
      const id = ReferenceNode.create(ColumnNode.create('id'));
      return QueryNode.cloneWithWhere(
        node,
        BinaryOperationNode.create(id, OperatorNode.create('<>'), ValueNode.create(hidden)),
      );
    };
    const farms = repository(
      t.kysely.withPlugin({ transformQuery, transformResult: async ({ result }) => result }),
      Farm,
    );
    const found = [];
    for (hidden of [1, 12])
      found.push(
        (await farms.find({ where: op.or({ id: 1 }, { id: op.in([2]) }), with: { wells: true } })).map(
          ({ wells }) => wells.length,
        ),
      );
    expect(found).toEqual([[2], [2, 2]]);
  });
});
