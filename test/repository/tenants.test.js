import fc from 'fast-check';
import { belongsTo, col, constraintOf, entity, hasMany, IdentityMap } from 'rowplan';
import { op, repository, scope } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, STANDARD_DIALECTS, useDatabase } from '../support/engines.js';
import { collect, expectRejection, seed } from '../support/expect.js';
import { runs } from '../support/extent.js';

// Two tenants number their bills alike. A bill that is void leaves a scope, or a view.

const COLUMNS = { id: col.int().key(), tenant: col.int(), note: col.text(), voided: col.int().nullable() };
const Owned = entity('Owned', { tenant: col.int() });
const Item = entity('item', { id: col.int().key(), billId: col.int('bill_id') }, { extends: Owned });
const billsIn = (table) => entity(table, { ...COLUMNS, items: () => hasMany(Item, { foreignKey: 'billId' }) });
const [Bill, OpenBill] = ['bill', 'open_bill'].map(billsIn);

/** For a tenant: the entity, and the conditions of its scopes. */
const WAYS = {
  'two scopes': (tenant) => [Bill, { tenant }, { voided: null }],
  'a list': (tenant) => [Bill, { tenant: op.in([tenant, tenant + 10]), voided: null }],
  'a range': (tenant) => [Bill, { tenant: op.and(op.gte(tenant), op.lt(tenant + 1)) }, { voided: null }],
  'a callback': (tenant) => [Bill, (eb, column) => eb(column('tenant'), '=', tenant), { voided: null }],
  'a view': (tenant) => [OpenBill, { tenant }],
  'a view and a callback': (tenant) => [OpenBill, (eb, column) => eb(column('tenant'), '=', tenant)],
};

function billsOf(db, way, tenant, identity) {
  const [source, ...conditions] = WAYS[way](tenant);
  const scopes = [scope(Item, { tenant }), ...conditions.map((where) => scope(source, where))];
  return repository(db, source, { scopes, identity });
}

const IDS = [1, 2, 3];
const id = fc.constantFrom(...IDS, 4);
const changes = fc.record({ note: fc.constantFrom('a', 'b'), voided: fc.constantFrom(null, 1) });
const where = fc.constantFrom({ id: 1 }, { id: op.gt(1) }, { note: op.like('a%') });
const calling = (method, parts = {}) =>
  fc.record({ method: fc.constant(method), tenant: fc.constantFrom(1, 2), ...parts });
const call = fc.oneof(
  ...['find', 'findPage', 'stream', 'count', 'deleteWhere'].map((method) => calling(method, { where })),
  ...['findById', 'delete'].map((method) => calling(method, { id })),
  ...['insert', 'upsert', 'update'].map((method) => calling(method, { id, changes })),
  calling('updateWhere', { where, changes }),
);

const MATCHES = new Map([
  [1, ({ id }) => id === 1],
  ['id', ({ id }) => id > 1],
  ['note', ({ note }) => note.startsWith('a')],
]);
const matcherOf = (where) => MATCHES.get(where.id === 1 ? 1 : Object.keys(where)[0]);

/** Makes a call on a tenant's rows in memory, and gives what the repository should. `taken` stands for a duplicate. */
function model(rows, { method, tenant, id, where, changes }) {
  const live = rows.filter((row) => row.voided === null && (where ? matcherOf(where)(row) : row.id === id));
  if (method === 'insert' || (method === 'upsert' && live.length === 0)) {
    if (rows.some((row) => row.id === id)) return 'taken';
    return rows[rows.push({ id, tenant, ...changes }) - 1];
  }
  for (const row of live) {
    if (method.startsWith('delete')) rows.splice(rows.indexOf(row), 1);
    else Object.assign(row, changes);
  }
  if (method === 'delete') return live.length > 0;
  if (/count|Where/.test(method)) return live.length;
  return where ? live.toSorted((a, b) => a.id - b.id) : live[0];
}

async function perform(bills, { method, tenant, id, where, changes }) {
  const options = { where, orderBy: { id: 'asc' } };
  if (method === 'find') return bills.find(options);
  if (method === 'findPage') return (await bills.findPage({ ...options, limit: 9 })).items;
  if (method === 'stream') return collect(bills.stream(options));
  if (method === 'count') return bills.count({ where });
  if (method === 'insert') return bills.insert({ id, tenant, ...changes });
  if (method === 'upsert') return bills.upsert({ id, tenant, ...changes }, { on: ['tenant', 'id'] });
  return bills[method](id ?? where, changes);
}

const isTaken = (error) => constraintOf(error)?.kind === 'unique' || error.code === 'OUT_OF_SCOPE';
const isHidden = (error) =>
  error.code === 'ARGUMENT_INVALID' && /no longer finds the row|no row back/.test(error.message);

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('tenants with the same keys on $name', ({ form, dbOf, stock }) => {
  // The views of the others take no writes, or give no row back for them.
  const hasViews = ['postgres', 'mysql'].includes(form.engine);
  const ways = Object.keys(WAYS).filter((way) => hasViews || !way.includes('view'));
  const t = useDatabase(form, ({ run }) =>
    run(
      'create table bill (tenant integer not null, id integer not null, note varchar(9) not null, voided integer, primary key (tenant, id))',
      'create table item (tenant integer not null, id integer not null, bill_id integer, primary key (tenant, id))',
      'insert into item values (1, 1, 1), (2, 1, 1), (2, 2, 1)',
      ...(hasViews ? ['create view open_bill as select * from bill where voided is null'] : []),
    ),
  );
  const fresh = (tenant) => IDS.map((id) => ({ id, tenant, note: 'a', voided: null }));
  async function fill() {
    await t.run(
      'delete from bill',
      `insert into bill values ${[1, 2]
        .flatMap(fresh)
        .map(({ tenant, id }) => `(${tenant}, ${id}, 'a', null)`)
        .join(', ')}`,
    );
  }

  it('never see or change the rows or the objects of each other', async () => {
    const property = fc.asyncProperty(
      fc.constantFrom(...ways),
      fc.array(call, { minLength: 6, maxLength: 6 }),
      async (way, calls) => {
        await fill();
        const rows = { 1: fresh(1), 2: fresh(2) };
        const identity = new IdentityMap();
        const bills = Object.fromEntries([1, 2].map((tenant) => [tenant, billsOf(dbOf(t), way, tenant, identity)]));
        const held = { 1: await bills[1].find(), 2: await bills[2].find() };
        for (const each of calls) {
          const isInView = way.includes('view');
          if (isInView && each.method === 'upsert') continue;
          const [before, theirs] = structuredClone([rows[each.tenant], held[3 - each.tenant]]);
          const expected = model(rows[each.tenant], each);
          try {
            expect(await perform(bills[each.tenant], each)).toEqual(expected);
          } catch (error) {
            // With no RETURNING, a row that has left its view cannot be given, so the write is undone.
            if (isInView && form.engine === 'mysql' && expected?.voided === 1 && isHidden(error))
              rows[each.tenant] = before;
            else if (expected !== 'taken' || !isTaken(error)) throw error;
          }
          expect(held[3 - each.tenant]).toEqual(theirs);
          expect(held[each.tenant].filter(({ tenant }) => tenant !== each.tenant)).toEqual([]);
        }
        for (const tenant of [1, 2]) {
          const stored = await repository(dbOf(t), Bill).find({ where: { tenant } });
          expect(stored.toSorted((a, b) => a.id - b.id)).toEqual(rows[tenant].toSorted((a, b) => a.id - b.id));
        }
      },
    );
    await fc.assert(property, { seed, numRuns: runs(100, form.standard || stock ? 4 : 12) });
  });

  it.each(ways)('get their own row back when it leaves %s', async (way) => {
    await fill();
    await t.run(`insert into bill values (2, 4, 'a', null)`);
    const bills = billsOf(dbOf(t), way, 1, new IdentityMap());
    const [kept, own] = [await bills.findById(2), { tenant: 1, note: 'a', voided: 1 }];
    expect(await bills.updateWhere({ id: 2 }, { voided: 1 })).toBe(1);
    const isInView = way.includes('view');
    expect(kept).toEqual({ ...own, id: 2, voided: isInView ? null : 1 });
    const [update, insert] = [() => bills.update(1, { voided: 1 }), () => bills.insert({ ...own, id: 4 })];
    if (isInView && form.engine === 'mysql') await expectRejection(update, 'ARGUMENT_INVALID', /no longer finds/);
    else expect(await update()).toEqual({ ...own, id: 1 });
    if (isInView && form.product === 'mysql') await expectRejection(insert, 'ARGUMENT_INVALID', /no row back/);
    else expect(await insert()).toEqual({ ...own, id: 4 });
  });

  it('keep their related objects apart in one identity map', async () => {
    await fill();
    const identity = new IdentityMap();
    const of = (tenant) => billsOf(dbOf(t), 'two scopes', tenant, identity).findById(1, { with: { items: true } });
    const [first, second] = [await of(1), await of(2)];
    expect([first, second].map(({ items }) => items.map(({ tenant }) => tenant))).toEqual([[1], [2, 2]]);
    expect(await of(1)).toBe(first);
  });

  it('share the object of a row that two scopes both see', async () => {
    await fill();
    const identity = new IdentityMap();
    const from = (note) =>
      repository(dbOf(t), Bill, { identity, scopes: [scope(Bill, { tenant: 1, note: op.gte(note) })] });
    const bill = await from('0').findById(1);
    expect(await from('a').findById(1)).toBe(bill);
    expect(await from('0').update(1, { note: 'b' })).toBe(bill);
  });

  it('write by a condition that leads back to the same table', async () => {
    await fill();
    const Chained = entity('bill', { ...COLUMNS, first: () => belongsTo(Chained, { foreignKey: 'voided' }) });
    const bills = repository(dbOf(t), Chained, { scopes: [scope(Chained, { tenant: 1 })] });
    await t.run('update bill set voided = 1 where id > 1');
    expect(await bills.updateWhere({ id: 2, first: { note: 'a' } }, { note: 'b' })).toBe(1);
    expect(await bills.deleteWhere({ note: 'a', first: { note: 'a' } })).toBe(1);
    const all = await repository(dbOf(t), Bill).find({ orderBy: { tenant: 'asc', id: 'asc' } });
    expect(all.map(({ tenant, id, note }) => `${tenant}${id}${note}`)).toEqual(['11a', '12b', '21a', '22a', '23a']);
  });

  it.runIf(['sqlite', 'postgres'].includes(form.engine))('tell a void row from a live one with its key', async () => {
    await t.run(
      'create table draft (tenant integer, id integer, note varchar(9), voided integer)',
      'create unique index draft_live on draft (tenant, id) where voided is null',
      `insert into draft values (1, 1, 'live', null), (1, 1, 'old', 5), (2, 1, 'theirs', 7)`,
    );
    const Draft = entity('draft', COLUMNS);
    const drafts = repository(dbOf(t), Draft, { scopes: [scope(Draft, { tenant: 1, voided: null })] });
    expect((await drafts.insert({ id: 1, tenant: 1, note: 'born void', voided: 6 })).note).toBe('born void');
    expect(await drafts.update(1, { voided: 7 })).toEqual({ id: 1, tenant: 1, note: 'live', voided: 7 });
  });
});
