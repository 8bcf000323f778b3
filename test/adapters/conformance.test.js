import { AsyncLocalStorage } from 'node:async_hooks';
import { CamelCasePlugin, Kysely, ParseJSONResultsPlugin, sql, SqliteAdapter } from 'kysely';
import { col, entity, hasMany, plan, RowplanError } from 'rowplan';
import { into, kyselyDialect, repository } from 'rowplan/kysely';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { createEdges, edgeObjects, edgesOf, TIME_ZONES } from '../support/edges.js';
import { ADAPTERS, STANDARD_FORMS, createFarms, useDatabase } from '../support/engines.js';
import { collect, expectRejection } from '../support/expect.js';
import { Farm } from '../support/farm.js';

const farms = plan(Farm);
const withWells = plan(Farm, { select: ['id'], with: { wells: { select: ['id'] } } });
const JOIN = 'select f.id, w.id from farm f left join well w on w.farm_id = f.id';
const WELLS = [[10, 12, 13], [11, 14], []].map((ids, index) => ({ id: index + 1, wells: ids.map((id) => ({ id })) }));
const single = (column) => plan(entity('t', { v: column }));

// Kysely 0.29 has brought both.
const HAS_ABORT_STRATEGIES = 'supportsMultipleConnections' in new SqliteAdapter();

afterEach(() => vi.unstubAllEnvs());

// Pools hold one connection here, so a leaked one stops the next query.
describe.each([...ADAPTERS, ...STANDARD_FORMS])('$name', (form) => {
  const t = useDatabase(form, async () => {
    await createFarms(t);
    await createEdges(t);

    if (t.engine === 'mysql') await t.run(`set time_zone = '+05:30'`);
    if (t.engine === 'sqlite') await t.run('pragma foreign_keys = on');
  });
  const returningV = (write) => (t.engine === 'h2' ? `select v from final table (${write})` : `${write} returning v`);
  const stillWorks = async () => expect(await t.adapter.all(farms, 'select id, name from farm')).toHaveLength(3);

  describe('values', () => {
    it.each(TIME_ZONES)('are exact at the edges of every type, in %s', async (zone) => {
      vi.stubEnv('TZ', zone);
      expect(new Date().getTimezoneOffset() === 0).toBe(zone === 'UTC');
      const plugged = t.kysely.withPlugin(new ParseJSONResultsPlugin()).withPlugin(new CamelCasePlugin());
      for (const [name, [column]] of edgesOf(t)) {
        const compiled = plan(entity(name, { id: col.int(), v: column.nullable() }));
        const sql = `select id, v from edge_${name} order by id`;
        expect(await t.adapter.all(compiled, sql), name).toStrictEqual(edgeObjects(name));
        expect(await collect(t.adapter.stream(compiled, sql)), name).toStrictEqual(edgeObjects(name));
        expect(
          await plugged.selectFrom(`edge_${name}`).orderBy('id').$call(into(compiled)).execute(),
          name,
        ).toStrictEqual(edgeObjects(name));
      }
      const found = await t.adapter.one(single(col.int()), t.sql('select id from edge_zoneless where v = ?'), [
        new Date('2031-03-09T02:30Z'),
      ]);
      expect(found).toEqual({ v: 1 });
    });

    it('take JSON null for a value, and refuse SQL NULL and an int beyond 2^53', async () => {
      expect(await t.adapter.all(single(col.json()), 'select v from edge_json where id = 5')).toEqual([{ v: null }]);
      await expectRejection(() => t.adapter.all(single(col.json()), 'select v from edge_json'), 'VALUE_NULL');
      await expectRejection(
        () => t.adapter.all(single(col.int()), 'select v from edge_bigint where id = 3'),
        'VALUE_LOSSY',
      );
    });

    it('refuse days that do not exist', async () => {
      const days = t.pick({
        sqlite: ['2031-02-30'],
        postgres: ['infinity'],
        mysql: ['0000-00-00', '1988-06-00'],
        standard: ['2031-02-30'],
      });
      await t.run(`create table odd_day (v ${form.standard ? 'varchar(10)' : 'date'})`);
      for (const day of days) {
        await t.run(
          'delete from odd_day',
          `insert ${t.engine === 'mysql' ? 'ignore' : ''} into odd_day values ('${day}')`,
        );
        await expectRejection(
          () => t.adapter.all(single(col.date()), 'select v from odd_day'),
          'VALUE_INVALID',
          /exist|infinite|zero month/,
        );
      }
    });

    it.each([
      [
        'timestamp',
        col.timestamp(),
        ['.120', '.870', '.1201', ...(form.engine === 'firebird' ? [] : ['.120001', '.120002'])].map(
          (end) => `'2031-03-01 10:00:00${end}'`,
        ),
      ],
      ['bigint', col.bigint(), ['9007199254740992', '9007199254740993']],
    ])('keep close %s keys apart', async (type, column, literals) => {
      const stored = t.engine === 'mysql' && type === 'timestamp' ? 'datetime(6)' : type;
      await t.run(
        `create table key_${type} (k ${stored})`,
        `insert into key_${type} values ${literals.map((each) => `(${each})`)}`,
      );
      const Child = entity('child', { k: column.key(), parent: col.int() });
      const Parent = entity('parent', { id: col.int().key(), all: () => hasMany(Child, { foreignKey: 'parent' }) });
      const found = await t.adapter.one(
        plan(Parent, { with: { all: { select: ['k'] } } }),
        `select 1, k from key_${type}, farm`,
      );
      expect(found.all).toHaveLength(literals.length);
    });
  });

  describe('queries', () => {
    it('fold rows, with all, one and prepare', async () => {
      const sql = t.sql(`${JOIN} where f.id >= ? order by coalesce(w.id, 99)`);
      const prepared = t.adapter.prepare(withWells, sql);
      expect(await t.adapter.all(withWells, sql, [1])).toEqual(WELLS);
      expect(await prepared.all([2])).toEqual(WELLS.slice(1));
      expect(await prepared.one([1])).toEqual(WELLS[0]);
      expect(await prepared.one([9])).toBeUndefined();
      expect(await collect(prepared.stream([9]))).toEqual([]);
    });

    it('fail, and do not hang, on a wrong count of parameters', async () => {
      const prepared = t.adapter.prepare(farms, t.sql('select id, name from farm where id = ?'));
      await prepared.all([1]);
      // Some drivers count for themselves, and PostgreSQL gets an object as JSON, which is no integer.
      const refusal =
        /^ARGUMENT_INVALID|D1_TYPE_ERROR|parameter|bind|expected \d+ values|column index out of range|unknown type|invalid input syntax/i;
      const failureOf = (action) =>
        (async () => action())().then(
          () => 'no error',
          (error) => `${error.code} ${error}`,
        );
      for (const parameters of [[], [1, 2], [new Map()]]) {
        expect(await failureOf(() => prepared.all(parameters))).toMatch(refusal);
        expect(await failureOf(() => collect(prepared.stream(parameters)))).toMatch(refusal);
      }
      expect(await prepared.all([1])).toHaveLength(1);
    });

    // The others have no type for an instant, or no rows from a write.
    it.skipIf((form.standard && form.engine !== 'h2') || form.product === 'mysql')(
      'return an instant that a write generated',
      async () => {
        const type = t.pick({ mysql: 'timestamp', h2: 'timestamp with time zone', others: 'timestamptz' });
        await t.run(`create table stamped (n integer, v ${type} default current_timestamp)`);
        const { v } = await t.adapter.one(single(col.timestamp()), returningV('insert into stamped (n) values (1)'));
        expect(Math.abs(v - Date.now())).toBeLessThan(600_000);
      },
    );

    it('run side by side', async () => {
      const prepared = t.adapter.prepare(farms, t.sql('select id, name from farm where id = ?'));
      const found = await Promise.all([1, 2, 3, 2, 1].map((id) => prepared.one([id])));
      expect(found.map(({ name }) => name[0]).join('')).toBe('HDMDH');
    });

    it('keep long and numeric names apart', async () => {
      const [a, b] = ['a', 'b'].map((end) => 'n'.repeat(70) + end);
      const compiled = plan(Farm, { select: [], extra: { [a]: col.int(), [b]: col.int(), 2031: col.int() } });
      const list = t.adapter.selectList(compiled, {}, { [a]: '1', [b]: '2', 2031: '3' });
      expect(await t.adapter.all(compiled, `select ${list} from farm where id = 1`)).toEqual([
        { [a]: 1, [b]: 2, 2031: 3 },
      ]);
    });

    it('are checked against the plan, even with no rows', async () => {
      for (const sql of ['select name, id from farm', 'select id from farm where id < 0']) {
        await expectRejection(() => t.adapter.all(farms, sql), 'COLUMN_MISMATCH');
        await expectRejection(() => collect(t.adapter.stream(farms, sql)), 'COLUMN_MISMATCH');
      }
      await expectRejection(() => t.adapter.all(farms, 'delete from farm where id < 0'), 'COLUMN_MISMATCH');
      await stillWorks();
    });

    it('follow a schema change from the first run, and never shift values', async () => {
      await t.run('create table shifting (id integer, name varchar(9))', `insert into shifting values (1, 'one')`);
      const [named, star] = ['id, name', '*'].map((list) => t.adapter.prepare(farms, `select ${list} from shifting`));
      const one = [{ id: 1, name: 'one' }];
      for (const prepared of [named, star]) expect(await prepared.all()).toEqual(one);
      await t.run(
        'drop table shifting',
        'create table shifting (id bigint, extent integer, name varchar(99))',
        `insert into shifting values (1, 5, 'one')`,
      );
      expect(await collect(named.stream())).toEqual(one);
      expect(await named.all()).toEqual(one);
      await expectRejection(() => star.all(), 'COLUMN_MISMATCH');
    });

    it("pass on the driver's error with the caller's stack", async () => {
      async function callerOfAll() {
        await t.adapter.all(farms, 'select id, nope from farm');
      }
      const error = await callerOfAll().catch((thrown) => thrown);
      expect(`${error.code} ${error.errno} ${error.sqlState} ${error.message}`).toMatch(
        t.pick({
          sqlite: /no such column: nope/,
          postgres: /42703/,
          mysql: /ER_BAD_FIELD_ERROR/,
          standard: / 42.*NOPE/,
          firebird: /Column unknown, NOPE/,
        }),
      );
      expect(error).not.toBeInstanceOf(RowplanError);
      expect(error.stack).toContain('callerOfAll');
      await expect(collect(t.adapter.stream(farms, 'select id, nope from farm'))).rejects.toMatchObject({
        message: error.message,
        ...(error.code && { code: error.code }),
      });
      await expectRejection(() => t.adapter.all(farms, t.sql('select 1, ?'), [undefined]), 'ARGUMENT_INVALID');
      await stillWorks();
    });
  });

  describe("the user's code", () => {
    const caller = new AsyncLocalStorage();
    // On Node 20 it would slow down every later promise of this worker.
    afterEach(() => caller.disable());

    it("runs in its caller's async context, whoever opened the connection or held it last", async () => {
      const seen = [];
      const who = () => caller.getStore();
      const note = (place) => async () => void seen.push([place, who()]);
      class Visit {
        madeFor = who();
      }
      const Visited = entity(
        'farm',
        { id: col.int().key(), name: col.custom({ from: col.text(), decode: who, encode: String }) },
        { class: Visit, afterLoad: (visit) => void (visit.loadedFor = who()) },
      );
      const hook = note('hook');
      const db = new Kysely({
        dialect: kyselyDialect(t.adapter, { onCreateConnection: hook, onReserveConnection: hook }),
        log: note('log'),
      });
      const [visits, query] = [plan(Visited), 'select id, name from farm'];
      const calls = {
        all: () => t.adapter.all(visits, query),
        stream: () => collect(t.adapter.stream(visits, query)),
        mapper: () => t.adapter.all(() => ({ name: who(), madeFor: who(), loadedFor: who() }), query),
        into: () => db.selectFrom('farm').$call(into(visits)).execute(),
        find: () => repository(db, Visited).find(),
        findAgain: () => repository(db, Visited).find(),
      };
      async function check(name) {
        const found = await caller.run(name, calls[name]);
        expect(found).toMatchObject(Array(3).fill({ name, madeFor: name, loadedFor: name }));
      }
      await check('stream');
      await Promise.all(['all', 'mapper', 'into', 'find', 'findAgain'].map(check));
      for (const place of ['hook', 'log']) {
        const callers = new Set(seen.flatMap(([at, name]) => (at === place ? [name] : [])));
        expect(callers, place).toEqual(new Set(['into', 'find', 'findAgain']));
      }
    });

    it('includes a validator, a factory or a codec that is the only such code of its plan', async () => {
      const who = () => caller.getStore();
      const validator = { '~standard': { version: 1, vendor: 'test', validate: () => ({ value: who() }) } };
      for (const compiled of [
        single(col.json(validator)),
        single(col.custom({ from: col.int(), decode: who, encode: Number })).byName(),
        plan(entity('t', { v: col.int() }, { construct: () => ({ v: who() }) })),
      ]) {
        const found = await caller.run('guest', () => t.adapter.one(compiled, `select '1' as v from farm`));
        expect(found).toEqual({ v: 'guest' });
      }
    });

    it('logs a stream in the context of its reader, whoever aborts it', async () => {
      const controller = new AbortController();
      const logged = [];
      const db = new Kysely({ dialect: kyselyDialect(t.adapter), log: () => void logged.push(caller.getStore()) });
      const stream = db.selectFrom('farm').$call(into(farms)).stream({ fetchSize: 1, signal: controller.signal });
      await caller.run('reader', () => stream.next());
      caller.run('other', () => controller.abort());
      await expect(stream.next()).rejects.toMatchObject({ name: 'AbortError' });
      // Kysely 0.27 logs no stream.
      expect([['reader'], []]).toContainEqual(logged);
    });
  });

  describe.runIf(HAS_ABORT_STRATEGIES)("Kysely's abort strategies", () => {
    const isSingle = form.name.startsWith('one ');
    const cancels = form.server && !form.standard && form.name !== "Bun's SQL";
    const kills = cancels && !isSingle && !form.name.startsWith('postgres.js');
    const sleep = (seconds) => t.pick({ mysql: `select sleep(${seconds})`, others: `select pg_sleep(${seconds})` });
    const session = () =>
      t.adapter.one(single(col.int()), `select ${t.pick({ mysql: 'connection_id', others: 'pg_backend_pid' })}()`);
    const aborted = (db, inflightQueryAbortStrategy) =>
      expect(
        sql.raw(sleep(600)).execute(db, { signal: AbortSignal.timeout(30), inflightQueryAbortStrategy }),
      ).rejects.toMatchObject({ name: 'TimeoutError' });

    beforeEach(() => {
      // Kysely prints the error of a statement that was stopped.
      const printing = vi.spyOn(console, 'error').mockImplementation(() => {});
      return () => printing.mockRestore();
    });

    it.each(['cancel query', 'kill session'])(
      'leave a statement alone that is not aborted, or refuse before it runs: %s',
      async (strategy) => {
        const options = { signal: new AbortController().signal, inflightQueryAbortStrategy: strategy };
        const run = () => t.kysely.deleteFrom('note').where('item', '=', 'none').execute(options);
        if (cancels || form.name === 'PGlite') expect(await run()).toMatchObject([{ numDeletedRows: 0n }]);
        else await expectRejection(run, 'UNSUPPORTED', /inflightQueryAbortStrategy/);
        await stillWorks();
      },
    );

    it.runIf(cancels)('cancel a statement with no second connection of the pool, and keep the session', async () => {
      const before = await session();
      await aborted(t.kysely, kills ? 'cancel query' : 'kill session');
      const attempt = t.kysely.transaction().execute(async (trx) => {
        await trx.deleteFrom('farm').execute();
        await aborted(trx, 'cancel query');
        throw new Error('undo');
      });
      await expect(attempt).rejects.toThrow('undo');
      await stillWorks();
      if (form.name !== 'PgBouncer') expect(await session()).toEqual(before);
    });

    it.runIf(cancels && (isSingle || form.name.startsWith('postgres.js')))(
      "cancel a statement that waits behind the application's, and only that one",
      async () => {
        const client = t.client.promise?.() ?? t.client;
        const direct = async (text) => await (client.unsafe?.(text) ?? client.query(text));
        const first = direct(sleep(0.1));
        await aborted(t.kysely, 'cancel query');
        // MySQL's sleep() answers an interruption with 1.
        if (t.engine === 'mysql') expect(Object.values((await first)[0][0])).toEqual([0]);
        await first;
        await stillWorks();
      },
    );

    it.runIf(kills && form.name !== 'PgBouncer')('kill a session, which the pool replaces', async () => {
      const before = await session();
      await t.kysely.connection().execute((db) => aborted(db, 'kill session'));
      expect(await session()).not.toEqual(before);
      if (t.engine === 'mysql') await t.run(`set time_zone = '+05:30'`);
    });
  });

  describe('streams', () => {
    // Far too many rows to buffer, or to wait for.
    const many = form.buffers ? 3000 : form.engine === 'derby' ? 1e7 : 2e9;
    const endless = (column = col.int(), options = {}) =>
      t.adapter.stream(single(column), `select i from ${t.numbers(many)}`, [], options);

    it.each([1, 2, 6, 1000])('yield whole roots at a fetch size of %i', async (fetchSize) => {
      expect(await collect(t.adapter.stream(withWells, `${JOIN} order by f.id, w.id`, [], { fetchSize }))).toEqual(
        WELLS,
      );
    });

    it('refuse a root that comes back', async () => {
      await expectRejection(() => collect(t.adapter.stream(withWells, `${JOIN} order by w.id`)), 'STREAM_ORDER');
      await stillWorks();
    });

    it.skipIf(
      ['a custom driver', 'PGlite', 'HSQLDB', 'Derby', 'Firebird'].includes(form.name) || form.product === 'mysql',
    )('that write tell a reader who leaves early that the write failed', async () => {
      await t.run(
        t.pick({
          sqlite: 'create table once (v integer references farm (id) deferrable initially deferred)',
          postgres: 'create table once (v integer unique deferrable initially deferred)',
          others: 'create table once (v integer unique)',
        }),
      );
      const sql = returningV('insert into once values (7), (8), (9), (7)');
      const leave = async () => {
        for await (const row of t.adapter.stream(single(col.int()), sql, [], { fetchSize: 1 })) if (row) break;
      };
      // workerd keeps the reason for a failed commit to its own log.
      const failure = form.name === 'D1' ? /^internal error; reference/ : /constraint|duplicate|unique/i;
      await expect(leave()).rejects.toThrow(failure);
      await expect((async () => t.adapter.one(single(col.int()), sql))()).rejects.toThrow(failure);
      expect(await t.adapter.all(single(col.int()), 'select v from once')).toEqual([]);
    });

    it('close on break', async () => {
      for await (const { v } of endless()) if (v === 2500) break;
      await stillWorks();
    });

    it('close when the consumer throws', async () => {
      const consume = async () => {
        for await (const { v } of endless()) throw new Error(`at ${v}`);
      };
      await expect(consume()).rejects.toThrow('at 0');
      await stillWorks();
    });

    it('close when a codec throws', async () => {
      await expectRejection(() => collect(endless(col.boolean())), 'VALUE_INVALID', /row 3/);
      await stillWorks();
    });

    it('close on abort, and throw its reason', async () => {
      const controller = new AbortController();
      const seen = [];
      const consume = async () => {
        for await (const { v } of endless(col.int(), { signal: controller.signal }))
          if (seen.push(v) === 2) controller.abort(new Error('enough'));
      };
      await expect(consume()).rejects.toThrow('enough');
      expect(seen).toEqual([0, 1]);
      await expect(consume()).rejects.toThrow('enough');
      await stillWorks();
    });

    it.skipIf(form.batches)('close through Kysely, inside a transaction that goes on', async () => {
      await t.kysely.transaction().execute(async (trx) => {
        const query = trx
          .selectFrom(sql.raw(`(select i as v from ${t.numbers(many)})`).as('t'))
          .$call(into(single(col.int())));
        for await (const { v } of query.stream()) if (v === 5) break;
        expect(await trx.selectFrom('farm').$call(into(farms)).execute()).toHaveLength(3);
      });
    });
  });
});
