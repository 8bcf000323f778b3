import { belongsTo, col, entity, hasMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { ENGINES, STANDARD_FORMS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';

// An answer depends on the query and the data, and not on what a sample saw or on what a column has room for.

const ids = (rows) => rows.map(({ id }) => id);
const PREFIX = 'abcdef00-0000-4000-8000-00000000';
const tokenOf = (number) => PREFIX + String(number).padStart(4, '0');
const MIXED = 'ABCdef00-0000-4000-8000-000000000009';

describe.each([...ENGINES, ...STANDARD_FORMS])('$name', (form) => {
  const t = useDatabase(form);

  describe.each([150, 3000])('keys that are oddly spelt, after %i regular rows', (size) => {
    // A warning may be given once in a process for a table's name, so no two engines share one.
    const [parent, child] = ['parent', 'child'].map((name) => `${name}_${form.product}_${size}`);

    beforeAll(async () => {
      const number = 'cast(1000 + i as char(4))';
      const token = t.pick({ mysql: `concat('${PREFIX}', ${number})`, others: `'${PREFIX}' || ${number}` });
      const mindingCase = t.pick({ mysql: 'collate utf8mb4_bin', others: '' });
      const columns = `id integer not null primary key, code varchar(9), token varchar(36) ${mindingCase}`;
      await t.run(
        `create table ${parent} (${columns}, alias varchar(36) ${mindingCase})`,
        `create table ${child} (${columns})`,
        `insert into ${parent} select 1000 + i, ${number}, ${token}, ${token} from ${t.numbers(size)}`,
        `insert into ${child} select id, code, token from ${parent}`,
        `insert into ${parent} values (9007, '7', '${tokenOf(7)}', '${MIXED}'),
          (9008, '008', '${tokenOf(8).toUpperCase()}', '${tokenOf(8)}')`,
        `insert into ${child} values (9001, '007', '${tokenOf(7).toUpperCase()}'), (9002, '7', '${tokenOf(7)}'),
          (9003, '8', '${tokenOf(8)}')`,
      );
    });

    // The standard engines refuse to compare numbers that are kept as text.
    it.each([...(form.standard ? [] : [['a number', 'code', col.int]]), ['a UUID', 'token', col.uuid]])(
      'meet in every way of following a relation by %s',
      async (_, name, type) => {
        const link = { foreignKey: 'link', references: 'link' };
        const columns = { id: col.int().key(), link: type(name) };
        const Parent = entity(parent, { ...columns, children: () => hasMany(Child, link) });
        const Child = entity(child, { ...columns, parent: () => belongsTo(Parent, link) });
        const [parents, children] = [Parent, Child].map((source) => repository(t.kysely, source));
        const where = { id: op.gt(9000) };
        const odd = { id: op.in([9001, 9003]) };

        const by = async (strategy) => ({
          children: (await parents.find({ where, with: { children: { strategy } } })).map((row) => ids(row.children)),
          parents: (await children.find({ where, with: { parent: { strategy } } })).map((row) => row.parent?.id),
        });
        const related = { children: [[9001, 9002], [9003]], parents: [9007, 9007, 9008] };
        expect({
          select: await by('select'),
          join: await by('join'),
          some: ids(await parents.find({ where: { ...where, children: op.some(odd) } })),
          counts: (await parents.find({ where, extra: { n: op.count('children') } })).map(({ n }) => n),
        }).toEqual({ select: related, join: related, some: [9007, 9008], counts: [2, 1] });
      },
    );

    function aliasesWith(options) {
      const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
      onTestFinished(() => warn.mockRestore());
      const aliases = repository(t.kysely, entity(parent, { id: col.int().key(), alias: col.uuid(options) }));
      return { aliases, warnings: warn.mock.calls };
    }

    // Derby has no SQL that takes the dashes out of a text.
    const seeksMixed = form.product !== 'derby';

    it.skipIf(seeksMixed)('are refused as UUIDs in mixed case', async () => {
      const { aliases } = aliasesWith({ spelling: 'mixed' });
      await expectRejection(() => aliases.find({ where: { alias: tokenOf(9) } }), 'UNSUPPORTED');
    });

    it.runIf(seeksMixed)("find a UUID in mixed case at once and with no warning, given spelling: 'mixed'", async () => {
      const { aliases, warnings } = aliasesWith({ spelling: 'mixed' });
      expect(await aliases.find({ where: { alias: tokenOf(9) } })).toEqual([{ id: 9007, alias: tokenOf(9) }]);
      expect(warnings).toEqual([]);
    });

    it.runIf(seeksMixed)('find a UUID in mixed case once it has been read, and warn once', async () => {
      const { aliases, warnings } = aliasesWith({});
      expect(ids(await aliases.find({ where: { alias: tokenOf(1000) } }))).toEqual([1000]);
      for (let round = 0; round < 2; round++) {
        const { alias } = await aliases.findById(9007);
        expect(ids(await aliases.find({ where: { alias } }))).toEqual([9007]);
      }
      expect(warnings).toHaveLength(1);
      expect(warnings[0].join(' ')).toContain("spelling: 'mixed'");
    });
  });

  describe('a list with values that its column cannot hold', () => {
    const Stock = entity('stock', {
      id: col.int().key(),
      few: col.int().nullable(),
      many: col.int().nullable(),
      price: col.decimal().nullable(),
      code: col.text().nullable(),
    });

    // Rows 1 and 2 hold what such a value would be cut, rounded, wrapped or clamped to. Row 3 holds the one that is sought.
    beforeAll(() =>
      t.run(
        'create table stock (id integer not null primary key, few smallint, many integer, price decimal(5, 2), code varchar(3))',
        `insert into stock values (1, 1, 1, 1.50, 'abc'), (2, 32767, 2147483647, 999.99, 'ab'), (3, 5, 5, 2.25, 'xy'),
          (4, null, null, null, null)`,
      ),
    );

    it.each([
      ['beyond a smallint', 'few', [2 ** 16 + 1, -40_000], 5],
      ['beyond an integer', 'many', [2 ** 32 + 1, -(2 ** 40)], 5],
      ['finer than its scale', 'price', ['1.501', '1.499'], '2.25'],
      ['beyond its precision', 'price', ['1000', '-1001.5'], '2.25'],
      ['longer than its length', 'code', ['abcd', 'abc'.repeat(20)], 'xy'],
    ])('follows three-valued logic for values %s', async (_, property, [one, other], held) => {
      const stock = repository(t.kysely, Stock);
      const conditionsOn = (list) => [
        { [property]: op.in(list) },
        { [property]: op.not(op.in(list)) },
        op.not({ [property]: op.in(list) }),
      ];
      const prepared = conditionsOn(op.param('list')).map((where) => stock.prepare({ where }));
      for (const list of [[one], [one, other], [one, held, other], [held]]) {
        const [within, without] = list.includes(held) ? [[3], [1, 2]] : [[], [1, 2, 3]];
        const answers = { found: [], prepared: [] };
        for (const where of conditionsOn(list)) answers.found.push(ids(await stock.find({ where })));
        for (const query of prepared) answers.prepared.push(ids(await query.all({ list })));
        const expected = [within, without, without];
        expect(answers, String(list)).toEqual({ found: expected, prepared: expected });
      }
    });
  });
});
