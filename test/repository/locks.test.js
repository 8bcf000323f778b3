import { setTimeout } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { sqlite } from 'rowplan/sqlite';
import { sql } from 'kysely';
import { op, repository } from 'rowplan/kysely';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { kyselyOn, outcomeOf } from '../support/clients.js';
import { DIALECTS, ENGINES, useDatabase } from '../support/engines.js';
import { collect, expectRejection, scratchFolder } from '../support/expect.js';
import { createPress, Desk, pluck, Story, Writer } from '../support/press.js';

describe.each(DIALECTS)('locks on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, createPress, { poolSize: 4 });
  let db;
  beforeAll(() => void (db = dbOf(t)));
  const inTransaction = (work) => db.transaction().execute((trx) => work(repository(trx, Story), trx));

  it('are refused outside a transaction, and when misspelt', async () => {
    const stories = repository(db, Story);
    await expectRejection(() => stories.findById(1, { lock: 'update' }), 'TRANSACTION_REQUIRED');
    await expectRejection(() => stories.prepare({ lock: 'share' }).all(), 'TRANSACTION_REQUIRED');
    await expectRejection(() => collect(stories.stream({ lock: 'update' })), 'TRANSACTION_REQUIRED');
    await expectRejection(() => stories.find({ lock: 'update; drop table story' }), 'SHAPE_INVALID', /lock must be/);
    await expectRejection(
      () => stories.find({ with: { writer: { lock: 'update' } } }),
      'SHAPE_INVALID',
      /Unknown option "lock"/,
    );
  });

  it.each(['update', 'share', 'update nowait', 'share skip locked'])(
    '%s gives what the same call does without it',
    async (lock) => {
      const options = {
        where: op.and({ words: op.gt(10) }, (eb, column) => eb(column('version'), '=', 1)),
        extra: { n: op.count('topics') },
        with: { writer: { strategy: 'join', with: { mentor: true, stories: { limit: 1 } } }, topics: true },
        orderBy: { writer: { name: 'desc' } },
        limit: 3,
      };
      const expected = await repository(db, Story).find(options);
      expect(pluck(expected, 'id')).toEqual([4, 1, 2]);
      expect(await inTransaction((stories) => stories.find({ ...options, lock }))).toEqual(expected);
      expect(await inTransaction((stories) => collect(stories.stream({ lock })))).toHaveLength(5);
    },
  );

  it('make a read and a write one step', async () => {
    const add = async (stories) => {
      const { words } = await stories.findById(5, { lock: 'update' });
      await stories.update(5, { words: words + 1 });
    };
    await Promise.all(Array.from({ length: 12 }, () => inTransaction(add)));
    expect((await repository(db, Story).findById(5)).words).toBe(22);
  });

  it.runIf(form.server)('are shared, skipped or not waited for, and leave the other rows free', async () => {
    const other = (options) =>
      inTransaction(async (stories) => pluck(await stories.find({ with: { writer: true }, ...options }), 'id'));
    await inTransaction(async (stories) => {
      await stories.findById(1, { lock: 'update', with: { writer: true } });
      await stories.findById(2, { lock: 'share' });
      expect(await other({ lock: 'update skip locked', limit: 2 })).toEqual([3, 4]);
      expect(await other({ lock: 'share skip locked', limit: 2 })).toEqual([2, 3]);
      expect(await other({ lock: 'share nowait', where: { id: 2 } })).toEqual([2]);
      expect(await outcomeOf(other({ lock: 'update nowait', where: { id: 2 } }))).toMatch(/55P03|ER_LOCK/);
      expect(await outcomeOf(other({ lock: 'share nowait', where: { id: 1 } }))).toMatch(/55P03|ER_LOCK/);
      await expectRejection(() => stories.stream({ lock: 'update', with: { writer: true } }), 'UNSUPPORTED', /stream/);
    });
  });

  it.runIf(form.server)('give extras that count what was written during the wait', async () => {
    const options = { lock: 'update', extra: { n: op.count('stories') }, where: { id: op.lt(3) }, offset: 1, limit: 1 };
    const [{ id, n }] = await inTransaction((_stories, trx) => repository(trx, Writer).find(options));
    let waiting;
    await inTransaction(async (stories, trx) => {
      await repository(trx, Writer).findById(id, { lock: 'update' });
      const hasSnapshot = new Promise((resolve) => {
        waiting = inTransaction(async (others, other) => {
          resolve(await others.count());
          return repository(other, Writer).find(options);
        });
      });
      await hasSnapshot;
      await stories.insert({ id: 90, slug: 'late', writerId: id });
      await setTimeout(200);
    });
    expect(await waiting).toMatchObject([{ id, n: n + 1 }]);
    await t.run('delete from story where id = 90');
  });

  it.runIf(form.server)('move on to the next row when the one waited for no longer matches', async () => {
    await t.run(`insert into writer values (20, 'Free', 'p', null), (21, 'Idle', 'p', null)`);
    const options = { lock: 'update', extra: { n: op.count('stories') }, where: { id: op.gte(20), n: 0 }, limit: 1 };
    let waiting;
    await inTransaction(async (stories, trx) => {
      const [{ id }] = await repository(trx, Writer).find(options);
      await stories.insert({ id: 91, slug: 'claimed', writerId: id });
      waiting = inTransaction((_stories, other) => repository(other, Writer).find(options));
      await setTimeout(200);
    });
    expect(await waiting).toMatchObject([{ id: 21, n: 0 }]);
    await t.run('delete from story where id = 91');
  });

  it.runIf(form.server)('give relations that are as new as the locked row', async () => {
    await inTransaction(async (stories) => {
      await stories.count();
      await t.run(`insert into writer values (9, 'New', 'p', null)`, 'update story set writer_id = 9 where id = 5');
      expect((await stories.findById(5, { lock: 'update', with: { writer: true } })).writer?.name).toBe('New');
    });
  });
});

describe.each(ENGINES)('a lock on $name', (form) => {
  const t = useDatabase(form, createPress);

  it("may be taken in a transaction that the caller's own statement began", () =>
    t.kysely.connection().execute(async (db) => {
      await sql`begin`.execute(db);
      expect((await repository(db, Story).findById(1, { lock: 'update' })).slug).toBe('tides');
      await sql`commit`.execute(db);
      await expectRejection(() => repository(db, Story).findById(1, { lock: 'update' }), 'TRANSACTION_REQUIRED');
    }));
});

it.each(['update', 'share'])('on SQLite, the lock %s keeps other writers out of the database', async (lock) => {
  const { path, remove } = scratchFolder();
  const [ours, theirs] = [1, 2].map(() => new Database(`${path}/locked.db`, { timeout: 0 }));
  onTestFinished(() => (ours.close(), theirs.close(), remove()));
  ours.exec(
    'pragma journal_mode = wal; create table desk (id integer primary key, writer_id, floor); insert into desk values (1, 1, 1)',
  );
  const write = () => theirs.exec('update desk set floor = 2');
  await kyselyOn(sqlite(ours))
    .transaction()
    .execute(async (trx) => {
      await repository(trx, Desk).findById(1, { lock });
      expect(write).toThrow(/locked/);
    });
  expect(write).not.toThrow();
});
