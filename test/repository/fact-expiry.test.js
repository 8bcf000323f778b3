import { sql } from 'kysely';
import { col, constraintOf, entity, plan } from 'rowplan';
import { kyselyDialect, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { useDatabase } from '../support/engines.js';
import { expectError, expectRejection } from '../support/expect.js';
import { Board, createForum, forumCalls, Tag } from '../support/forum.js';
import { idle, readsCatalog, useStoppedClock, watch, WATCHED } from '../support/watched.js';

useStoppedClock();

const YEAR = 365 * 24 * 3_600_000;
const Nothing = plan(entity('nothing', { id: col.int() }));

const byKysely = ({ db }, text) => sql.raw(text).execute(db);

/** DDL gives no columns for the plan. A server has run it by the time that shows, while SQLite and Firebird never run it. */
const byAdapter = ({ adapter }, text) => expectRejection(() => adapter.all(Nothing, text), 'COLUMN_MISMATCH');

describe.each(WATCHED)('facts on $name', (form) => {
  const t = useDatabase(form, createForum);
  const calls = forumCalls();
  let tables = 0;

  /**
   * A new table whose sizes are 9 and 10. Once they are text, a stale fact sorts them the other way round. No error gives that
   * away, since only the key is selected.
   */
  async function createSizes(type = 'integer') {
    const table = `sizes_${++tables}`;
    const create = (as) => [
      `create table ${table} (id integer not null primary key, amount ${as})`,
      `insert into ${table} values (1, '9')`,
      `insert into ${table} values (2, '10')`,
    ];
    await t.run(...create(type));
    const Size = entity(table, { id: col.int().key(), amount: col.int() });
    const toText = t.pick({
      sqlite: [`drop table ${table}`, ...create('text')],
      postgres: [`alter table ${table} alter amount type text`],
      mysql: [`alter table ${table} modify amount varchar(20)`],
      firebird: [`alter table ${table} alter amount type varchar(20)`],
    });
    async function expectSorted(db) {
      const found = await repository(db, Size).find({ select: ['id'], orderBy: { amount: 'asc' } });
      expect(found).toEqual([{ id: 1 }, { id: 2 }]);
    }
    // Firebird cannot sort numbers that are kept as text, so there the refusal shows that the change was seen.
    const expectText = (db) =>
      form.standard ? expectRejection(() => expectSorted(db), 'UNSUPPORTED') : expectSorted(db);
    return { table, Size, toText, expectSorted, expectText };
  }

  describe('by default', () => {
    it("are read at first use and again after five seconds, and show another connection's change", async () => {
      const { toText, expectSorted, expectText } = await createSizes();
      const { db, measure } = await watch(t);
      const reads = async (check) => (await measure(() => check(db))).factReads;
      expect(await reads(expectSorted)).not.toEqual([]);
      idle(4900);
      expect(await reads(expectSorted)).toEqual([]);
      await t.run(...toText);
      idle(101);
      // A refusal has them read once more, in case they were its cause.
      const afterRefusal = form.standard ? 1 : 0;
      expect(await reads(expectText)).toHaveLength(1 + afterRefusal);
      idle(4900);
      expect(await reads(expectText)).toHaveLength(afterRefusal);
    });

    it('show after five seconds how another connection has respelt a column', async () => {
      await t.run(
        'create table lamp (id integer not null primary key, lit varchar(5))',
        `insert into lamp values (1, 't')`,
      );
      const lamps = repository((await watch(t)).db, entity('lamp', { id: col.int().key(), lit: col.boolean() }));
      await lamps.insert({ id: 2, lit: true });
      await t.run(`update lamp set lit = 'true'`);
      idle(5001);
      await lamps.insert({ id: 3, lit: true });
      expect((await sql`select id from lamp where lit = 'true'`.execute(t.kysely)).rows).toHaveLength(3);
    });

    const [cost, unit] = form.server
      ? [({ roundTrips }) => roundTrips, 'round trip']
      : // Before it reads anything, a write on SQLite waits for its turn by a delete of no rows.
        [({ statements }) => statements.filter((text) => !text.endsWith(' where 0')).length, 'statement'];

    it.each(calls)(`cost at most one ${unit} after an idle time, in %s`, async (_, call) => {
      const { db, measure } = await watch(t);
      // The second write changes fewer columns than the first, and so may prepare another statement.
      for (let round = 0; round < 2; round++) await call(db);
      const warm = await measure(() => call(db));
      idle(5001);
      const idled = await measure(() => call(db));
      expect([warm.result, idled.result]).toEqual([true, true]);
      expect(cost(warm)).toBeGreaterThan(0);
      expect(cost(idled), idled.statements.join('\n')).toBeLessThanOrEqual(cost(warm) + 1);
    });

    it("stay out of Kysely's log", async () => {
      const { db, measure } = await watch(t);
      const [[, find]] = calls;
      const [first, warm] = [await measure(() => find(db)), await measure(() => find(db))];
      expect(first.factReads).not.toEqual([]);
      expect(first.logged).toEqual(warm.logged);
    });

    it('outlast a constraint violation', async () => {
      const { db, measure } = await watch(t);
      async function readAndClash() {
        await repository(db, Board).findById(1);
        const error = await repository(db, Tag)
          .insert({ id: 1 })
          .catch((thrown) => thrown);
        expect(constraintOf(error)?.kind).toBe('unique');
      }
      await readAndClash();
      expect((await measure(readAndClash)).factReads).toEqual([]);
    });
  });

  describe.runIf(form.server)('on a pool', () => {
    const POOL_SIZE = 4;
    const BOARD = { id: 1, tenant: 7 };
    const findAtOnce = (db) => Array.from({ length: 200 }, () => repository(db, Board).findById(1));

    /** With every connection open, the callers all want the facts before the first has them. */
    async function watchPool() {
      const watched = await watch(t, { poolSize: POOL_SIZE });
      await Promise.all(Array.from({ length: POOL_SIZE }, () => sql`select 1`.execute(watched.db)));
      return watched;
    }

    it('are read once for 200 concurrent first calls', async () => {
      const { db, measure } = await watchPool();
      const { result, factReads } = await measure(() => Promise.all(findAtOnce(db)));
      expect(result).toEqual(Array(200).fill(BOARD));
      expect(factReads.length).toBe(1);
    });

    it('fail for no caller but the one whose connection was lost in reading them', async () => {
      const { db, traffic } = await watchPool();
      traffic.cutAt(readsCatalog);
      const outcomes = await Promise.allSettled(findAtOnce(db));
      const errors = outcomes.filter(({ status }) => status === 'rejected').map(({ reason }) => reason);
      expect(traffic.statements.filter(readsCatalog).length).toBeGreaterThan(1);
      expect(errors.length).toBeLessThanOrEqual(1);
      // pg gives this error no code.
      for (const { code, message } of errors)
        expect(['PROTOCOL_CONNECTION_LOST', 'Connection terminated unexpectedly']).toContain(code ?? message);
      expect(outcomes.flatMap(({ value }) => value ?? [])).toEqual(Array(200 - errors.length).fill(BOARD));
    });
  });

  describe.each([
    ['by default', {}],
    ["with catalog: 'once'", { catalog: 'once' }],
  ])('%s', (_, options) => {
    it.each(Object.entries({ Kysely: byKysely, ...(form.server && { 'adapter.all': byAdapter }) }))(
      'are renewed at once by DDL through %s',
      async (_way, run) => {
        const { toText, expectSorted, expectText } = await createSizes();
        const watched = await watch(t, options);
        await expectSorted(watched.db);
        for (const text of toText) await run(watched, text);
        expect((await watched.measure(() => expectText(watched.db))).factReads).not.toEqual([]);
      },
    );

    it.runIf(form.engine === 'postgres').each(['a transaction', 'a savepoint'])(
      'keep nothing of DDL that is rolled back with %s',
      async (undone) => {
        const { table, expectSorted } = await createSizes('text');
        const { db } = await watch(t, options);
        await expectSorted(db);
        const rollBack = new Error('Roll back.');
        const altering = db.transaction().execute(async (trx) => {
          await sql`savepoint unaltered`.execute(trx);
          await sql`alter table ${sql.id(table)} alter amount type integer using amount::integer`.execute(trx);
          await expectSorted(trx);
          if (undone === 'a transaction') throw rollBack;
          await sql`rollback to savepoint unaltered`.execute(trx);
          await expectSorted(trx);
        });
        await altering.catch((error) => expect(error).toBe(rollBack));
        await expectSorted(db);
      },
    );
  });

  describe("with catalog: 'once'", () => {
    it('are not read again after any idle time', async () => {
      const { db, measure } = await watch(t, { catalog: 'once' });
      async function callAll() {
        for (const [name, call] of calls) expect(await call(db), name).toBe(true);
      }
      expect((await measure(callAll)).factReads).not.toEqual([]);
      idle(YEAR);
      expect((await measure(callAll)).factReads).toEqual([]);
    });

    it.runIf(form.engine === 'postgres')('are renewed by an error that shows them stale', async () => {
      const { Size, toText, expectSorted } = await createSizes();
      const { db, measure } = await watch(t, { catalog: 'once' });
      const findNine = () => repository(db, Size).find({ where: { amount: 9 } });
      await findNine();
      await t.run(...toText);
      const { result, factReads } = await measure(findNine);
      expect(result).toEqual([{ id: 1, amount: 9 }]);
      expect(factReads).toHaveLength(1);
      expect((await measure(() => expectSorted(db))).factReads).toEqual([]);
    });

    it('is the only string that the option takes', () => {
      expect(() => kyselyDialect(t.adapter, { catalog: 'once' })).not.toThrow();
      for (const catalog of ['', 'Once', 'never', 'catalog.json'])
        expectError(() => kyselyDialect(t.adapter, { catalog }), 'ARGUMENT_INVALID', /catalog/);
    });
  });
});
