import { belongsTo, col, embedded, entity, hasMany } from 'rowplan';
import { op, Repository, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { openTransaction } from '../support/clients.js';
import { createFarms, ENGINES, useDatabase, STANDARD_FORMS } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';
import { Barn, Cow, Farm } from '../support/farm.js';

const ids = (list) => list.map(({ id }) => id);
const STRATEGIES = ['join', 'select'];

describe.each([...ENGINES, ...STANDARD_FORMS])('finding on $name', (form) => {
  const t = useDatabase(form, () => createFarms(t));
  const farms = () => repository(t.kysely, Farm);
  async function statementsOf(action) {
    t.statements.length = 0;
    await action();
    return [...t.statements];
  }

  it.each(STRATEGIES)('pages whole roots by %s', async (strategy) => {
    const page = async (offset) =>
      (await farms().find({ limit: 2, offset, with: { wells: { strategy } } })).map(({ wells }) => wells.length);
    expect([await page(0), await page(2)]).toEqual([[3, 2], [0]]);
    expect(ids((await farms().findOne({ with: { wells: { strategy } } })).wells)).toEqual([10, 12, 13]);
    expect(ids((await farms().findById(2, { with: { wells: { strategy, orderBy: { id: 'desc' } } } })).wells)).toEqual([
      14, 11,
    ]);
  });

  it('says when there is nothing', async () => {
    const where = { name: 'None' };
    expect([
      await farms().findOne({ where }),
      await farms().findById(9),
      await farms().exists({ where }),
      await farms().exists(),
    ]).toEqual([undefined, undefined, false, true]);
    expect(await statementsOf(() => farms().find({ where, with: { wells: true } }))).toHaveLength(1);
  });

  it('by default joins a to-one, and runs one statement for each collection', async () => {
    const options = {
      with: { permit: true, notes: true, wells: true, barns: { with: { cows: { with: { mother: true } } } } },
    };
    const statements = await statementsOf(async () => {
      const [hill, dale] = await farms().find(options);
      expect([hill.notes.length, hill.permit, dale.permit.grade]).toEqual([2, null, 'A']);
      expect(hill.barns[0].cows[1].mother).toBe(hill.barns[1].cows[0].mother);
    });
    expect(statements).toHaveLength(5);
    expect(
      await statementsOf(() => expect(farms().explain(options)).toMatch(/^select [^]*barns\.cows\.mother\.id/)),
    ).toEqual([]);
    expect(farms().explain(options)).toContain(statements[0]);
  });

  it.each(STRATEGIES)('limits keyless children, and misses a required relation, by %s', async (strategy) => {
    expect((await farms().findById(1, { with: { notes: { strategy, limit: 1 } } })).notes).toHaveLength(1);
    await expectRejection(
      () => repository(t.kysely, Cow).find({ with: { barn: { strategy, where: { id: 20 } } } }),
      'RELATION_MISSING',
    );
  });

  it('filters by a to-one, by its absence and by patterns', async () => {
    const barns = repository(t.kysely, Barn);
    expect(ids(await barns.find({ where: { farm: { name: op.ilike('hI%') } } }))).toEqual([20, 21]);
    expect(ids(await barns.find({ where: { farm: null } }))).toEqual([22]);
    expect(ids(await farms().find({ where: { wells: op.not(op.some()) } }))).toEqual([3]);
    expect(ids(await farms().find({ where: { name: op.or(op.like('H\\_ll'), op.like('D_le')) } }))).toEqual([2]);
    expect(
      ids(
        await farms().find({
          where: op.or(...Array.from({ length: t.pick({ firebird: 900, others: 1500 }) }, (_, id) => ({ id: id + 3 }))),
        }),
      ),
    ).toEqual([3]);
  });

  it('takes a callback whose names no join makes ambiguous', async () => {
    const where = (eb, column) =>
      eb.and([eb('id', 'in', [20, 22]), eb('barn.id', '>', 0), eb(column('farmId'), 'is not', null)]);
    expect(ids(await repository(t.kysely, Barn).find({ where, with: { farm: true } }))).toEqual([20]);
  });

  it('binds every value', async () => {
    const hostile = `x' or 1 = 1 -- "\\`;
    const [statement] = await statementsOf(async () =>
      expect(await farms().find({ where: { name: op.or(hostile, op.in([hostile])) }, limit: 777 })).toEqual([]),
    );
    expect(statement).not.toMatch(/x'|777/);
  });

  it.each([
    [{ where: { name: undefined } }, /undefined/],
    [{ where: { id: op.in([1, undefined]) } }, /undefined/],
    [{ where: { id: op.ne(undefined) } }, /undefined/],
    [{ where: op.or({ id: 1 }, undefined) }, /undefined/],
    [{ where: { wells: op.some(undefined) } }, /undefined/],
    [{ where: (eb) => eb('id', '=', undefined) }, /undefined/],
    [{ where: JSON.parse('{"name": {"ne": "x"}}') }, /found an object/],
    [{ where: { id: [1, 2] } }, /op\.in/],
    [{ where: { id: op.gt(null) } }, /null/],
    [{ where: { nmae: 'x' } }, /Did you mean "name"/],
    [{ where: JSON.parse('{"__proto__": 1}') }, /no property/],
    [{ where: { wells: { id: 1 } } }, /op\.some/],
    [{ where: null }, /found NULL/],
    [{ where: 'id = 1' }, /found string/],
    [{ where: () => true }, /Kysely expression/],
    [{ where: { id: op.like('1') } }, /text columns/],
    [{ orderBy: { name: 'asc; drop table farm' } }, /direction/],
    [{ orderBy: { name: undefined } }, /direction/],
    [{ orderBy: { size: 'asc' } }, /no column property/],
    [{ orderBy: 'name' }, /found string/],
  ])('refuses the bad condition %#', async (options, message) => {
    await expectRejection(() => farms().find(options), 'CONDITION_INVALID', message);
  });

  it('refuses other bad options, also when a good call has been cached', async () => {
    await farms().find({ limit: 1, where: { id: 1 } });
    for (const limit of [-1, 1.5, '1', null, op.param('n')])
      await expectRejection(() => farms().find({ limit, where: { id: 1 } }), 'ARGUMENT_INVALID');
    await expectRejection(
      () => farms().find({ limit: 1, where: { id: '1 or 1' } }),
      'VALUE_INVALID',
      /farm\.id: expected int, found string/,
    );
    for (const options of [
      { wehre: {} },
      { with: { wels: true } },
      { with: { wells: { strategy: 'lazy' } } },
      { with: { permit: { limit: 1 } } },
      { select: ['nope'] },
    ]) {
      await expectRejection(() => farms().find(options), 'SHAPE_INVALID');
    }
    for (const id of [undefined, null, { gt: 0 }])
      await expectRejection(() => farms().findById(id), 'CONDITION_INVALID');
    expectError(() => repository(t.adapter, Farm), 'ARGUMENT_INVALID');
  });

  it('prepares a query with named placeholders', async () => {
    const query = farms().prepare({
      where: { id: op.in(op.param('ids')) },
      with: { wells: { where: { id: op.gt(op.param('after')) }, limit: op.param('each') } },
    });
    const values = { ids: [1, 2], after: 10, each: 1 };
    expect((await query.all(values)).map(({ wells }) => ids(wells))).toEqual([[12], [11]]);
    expect(await collect(query.stream(values))).toEqual(await query.all(values));
    expect([(await query.one(values)).id, await query.one({ ...values, ids: [] })]).toEqual([1, undefined]);
    await expectRejection(() => query.all({ ids: [1], after: 1 }), 'ARGUMENT_INVALID', /"each"/);
    await expectRejection(() => query.all({ ...values, idz: 1 }), 'ARGUMENT_INVALID', /Did you mean "ids"/);
    await expectRejection(() => query.all({ ...values, after: null }), 'CONDITION_INVALID');
  });

  it("can be extended, and keeps its follow-ups in the caller's transaction", async () => {
    class Farms extends Repository {
      constructor(db) {
        super(db, Farm);
      }
      async wellsOf(id) {
        return ids((await this.findById(id, { with: { wells: true } })).wells);
      }
    }
    const { trx, end } = await openTransaction(t.kysely);
    await trx.insertInto('well').values({ id: 15, farm_id: 3 }).execute();
    expect(await new Farms(trx).wellsOf(3)).toEqual([15]);
    await end('rollback');
    expect(await new Farms(t.kysely).wellsOf(3)).toEqual([]);
  });

  it('takes a stored page token, but none of another order or that was tampered with', async () => {
    const { next } = await farms().findPage({ limit: 1, orderBy: { name: 'asc' } });
    const stored = 'WzEsIjJpOXBmcWJobTdseXgiLCJzRGFsZSIsIm4yIl0';
    expect((await farms().findPage({ limit: 1, orderBy: { name: 'asc' }, after: stored })).items).toEqual([
      { id: 1, name: 'Hill' },
    ]);
    const forged = btoa(atob(next).replace(/"[nsb]2"/, '"sx"'));
    for (const [after, name] of [
      [next, 'desc'],
      [forged, 'asc'],
      ['!', 'asc'],
      [7, 'asc'],
    ]) {
      await expectRejection(
        () => farms().findPage({ limit: 1, orderBy: { name }, after }),
        'ARGUMENT_INVALID',
        /"after"/,
      );
    }
  });

  /** Makes tables `<name>_parent` and `<name>_child` whose keys have the given type. */
  async function family(name, column, type, parents, children) {
    await t.run(
      `create table ${name}_parent (k ${type} primary key)`,
      `create table ${name}_child (id integer primary key, k ${type})`,
      `insert into ${name}_parent ${parents}`,
      `insert into ${name}_child ${children}`,
    );
    const Parent = entity(`${name}_parent`, { k: column.key(), children: () => hasMany(Child, { foreignKey: 'k' }) });
    const Child = entity(`${name}_child`, {
      id: col.int().key(),
      k: column,
      parent: () => belongsTo(Parent, { foreignKey: 'k' }),
    });
    return [repository(t.kysely, Parent), repository(t.kysely, Child)];
  }

  const PADDED = ["'a '", "'a  '", "'b'"];
  it.each([
    // PostgreSQL has no collation that ignores case out of the box, but char(n) ignores trailing spaces.
    [
      'spelling',
      col.text(),
      {
        sqlite: 'text collate nocase',
        mysql: 'varchar(9)',
        postgres: 'bpchar',
        standard: 'varchar(9)',
        h2: 'varchar_ignorecase(9)',
        firebird: 'caseless',
      },
      ["'a'", "'b'"],
      { postgres: PADDED, hsqldb: PADDED, derby: PADDED, others: ["'A'", "'a'", "'B'"] },
    ],
    [
      'micro',
      col.timestamp(),
      { mysql: 'datetime(6)', others: 'timestamp' },
      {
        firebird: ["'2031-03-01 10:00:00.1201'", "'2031-03-01 10:00:00.1202'"],
        others: ["'2031-03-01 10:00:00.120001'", "'2031-03-01 10:00:00.120002'"],
      },
    ],
    ['big', col.bigint(), { others: 'bigint' }, ['9007199254740992', '9007199254740993']],
    [
      'long',
      col.decimal(),
      { sqlite: 'text', firebird: 'decimal(18, 2)', others: 'decimal(30, 2)' },
      {
        standard: ['1234567890123456.12', '1234567890123456.13'],
        others: ["'12345678901234567890.12'", "'12345678901234567890.13'"],
      },
    ],
    [
      'blob',
      col.bytes(),
      {
        postgres: 'bytea',
        derby: 'varchar(4) for bit data',
        firebird: 'varchar(4) character set octets',
        others: 'varbinary(4)',
      },
      { postgres: ["'\\xfe'", "'\\xff'"], others: ["x'fe'", "x'ff'"] },
    ],
    ['single', col.float(), { postgres: 'real', standard: 'real', others: 'float' }, ['0.1', '0.7']],
  ])(
    'lets the database match %s keys, under both strategies and in pages',
    async (name, column, type, keys, spellings) => {
      if (t.engine === 'firebird' && spellings) await t.run('create domain caseless varchar(9) collate unicode_ci');
      const [a, b] = Array.isArray(keys) ? keys : t.pick(keys);
      const childRows = (spellings ? t.pick(spellings) : [a, a, b]).map((key, id) => `(${id}, ${key})`);
      const [parents, children] = await family(
        name,
        column,
        t.pick(type),
        `values (${a}), (${b})`,
        `values ${childRows}`,
      );
      for (const strategy of STRATEGIES) {
        for (const limit of [undefined, 5]) {
          expect(
            (await parents.find({ with: { children: { strategy, limit } } })).map((parent) => ids(parent.children)),
          ).toEqual([[0, 1], [2]]);
        }
        const [first, second, third] = await children.find({ with: { parent: { strategy } } });
        expect([first.parent === second.parent, first.parent === third.parent, third.parent === null]).toEqual([
          true,
          false,
          false,
        ]);
      }
      const { next } = await parents.findPage({ limit: 1 });
      const page = await parents.findPage({ limit: 1, after: next, with: { children: true } });
      expect([ids(page.items[0].children), page.next]).toEqual([[2], undefined]);
    },
  );

  it('fetches the children of 70,000 parents', async () => {
    const [parents] = await family(
      'many',
      col.int(),
      'integer',
      `select i from ${t.numbers(70_000)}`,
      `select i, i from ${t.numbers(70_000)}`,
    );
    const statements = await statementsOf(async () => {
      const found = await parents.find({ with: { children: true } });
      expect(found.filter(({ k, children }) => children.length === 1 && children[0].id === k)).toHaveLength(70_000);
    });
    expect(statements).toHaveLength(t.pick({ mysql: 6, others: 2 }));
  });

  it('handles composite keys, embeddables and names that are syntax elsewhere', async () => {
    await t.run('create table "odd.table as x" ("a.b" integer, "select" varchar(9), w integer, h integer)');
    const Odd = entity(
      'Odd',
      {
        a: col.int('a.b').key(),
        b: col.text('select').key(),
        box: embedded({ w: col.int(), h: col.int().nullable() }).nullable(),
      },
      { table: { name: 'odd.table as x' } },
    );
    const odd = repository(t.kysely, Odd);
    const [one, two] = await odd.insert([
      { a: 1, b: 'x', box: { w: 5, h: null } },
      { a: 1, b: 'y', box: null },
    ]);
    expect(await odd.findById({ a: 1, b: 'y' })).toEqual(two);
    expect(await odd.find({ where: { box: { w: op.gt(4) } } })).toEqual([one]);
    expect(await odd.find({ where: { box: null } })).toEqual([two]);
    expect(await odd.find({ orderBy: { box: { w: 'asc' } } })).toEqual([two, one]);
    await expectRejection(() => odd.findById({ a: 1 }), 'CONDITION_INVALID', /object with a and b/);
  });
});
