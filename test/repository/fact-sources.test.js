import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { col, entity } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { describe, expect, it, onTestFinished } from 'vitest';
import { workspace } from '../support/cli.js';
import { useDatabase } from '../support/engines.js';
import { expectRejection, ROOT } from '../support/expect.js';
import { Badge, createForum, forumCalls, Tally, Topic } from '../support/forum.js';
import { idle, useStoppedClock, watch, WATCHED } from '../support/watched.js';

useStoppedClock();

const TOKEN = 'abcdef00-0000-4000-8000-000000000001';
const BARE_TOKEN = TOKEN.replaceAll('-', '').toUpperCase();
const BADGE_COLUMNS = '(id integer not null primary key, shown varchar(5), token varchar(36))';

describe.each(WATCHED)('the sources of facts on $name', (form) => {
  const cellsOf = async (query) => (await sql.raw(query).execute(t.kysely)).rows.map(Object.values);
  const createTally = () => {
    const computed = t.pick({ firebird: 'computed by (n * 2)', others: 'generated always as (n * 2) stored' });
    return t.run(`create table tally (id integer not null primary key, n integer, doubled integer ${computed})`);
  };
  const t = useDatabase(form, async () => {
    await createForum(t);
    await createTally();
    await t.run(`create table badge ${BADGE_COLUMNS}`, `insert into badge values (1, 't', '${BARE_TOKEN}')`);
  });

  async function runCommand() {
    const { rowplan, file } = workspace();
    const entities = join(ROOT, 'test/support/forum.js');
    const { code, stdout, stderr } = await rowplan(['catalog', '--db', t.url, '--out', 'catalog.json', entities]);
    expect(code, stdout + stderr).toBe(0);
    return readFileSync(file('catalog.json'), 'utf8');
  }

  let written;
  /** The command runs once, so a test asks for this before it changes a table. */
  const fromFile = async () => ({ catalog: JSON.parse(await (written ??= runCommand())) });

  describe('a catalog file', () => {
    const calls = forumCalls();
    async function callAll(db) {
      for (const [name, call] of calls) expect(await call(db), name).toBe(true);
    }

    it('spares every catalog query and sample, from the first call on', async () => {
      const { db, measure } = await watch(t, await fromFile());
      expect((await measure(() => callAll(db))).factReads).toEqual([]);
      idle(60_000);
      expect((await measure(() => callAll(db))).factReads).toEqual([]);
    });

    it('gives new values its spelling, whatever the table holds by now', async () => {
      const { db } = await watch(t, await fromFile());
      await t.run(`update badge set shown = 'true', token = '${TOKEN}'`);
      await repository(db, Badge).insert({ id: 2, shown: true, token: TOKEN });
      expect(await cellsOf('select shown, token from badge where id = 2')).toEqual([['t', BARE_TOKEN]]);
    });

    it('lets explain print the SQL that runs, before a run and after it', async () => {
      const { db, measure } = await watch(t, await fromFile());
      const topics = repository(db, Topic);
      const newest = { orderBy: { created: 'desc' }, limit: 20 };
      const explained = topics.explain(newest);
      const { result, logged } = await measure(() => topics.find(newest));
      expect(result).toHaveLength(20);
      expect(topics.explain(newest)).toBe(explained);
      expect(logged).toHaveLength(1);
      expect(explained).toContain(logged[0]);
    });

    it('leaves a table that it lacks to be read as by default', async () => {
      const { db, measure } = await watch(t, await fromFile());
      await t.run(
        'create table unlisted (id integer not null primary key, shown varchar(5))',
        `insert into unlisted values (1, 't'), (2, 'f')`,
      );
      const unlisted = repository(db, entity('unlisted', { id: col.int().key(), shown: col.boolean() }));
      async function reads() {
        const { result, factReads } = await measure(() => unlisted.find({ where: { shown: true } }));
        expect(result).toEqual([{ id: 1, shown: true }]);
        return factReads;
      }
      expect(await reads()).not.toEqual([]);
      idle(4900);
      expect(await reads()).toEqual([]);
      idle(101);
      expect(await reads()).toHaveLength(1);
    });

    it('refuses a mapped column that its table lacks', async () => {
      const { db } = await watch(t, await fromFile());
      await t.run('alter table tag add weight integer');
      const tags = repository(db, entity('tag', { id: col.int().key(), weight: col.int().nullable() }));
      await expectRejection(() => tags.find(), 'ARGUMENT_INVALID', /weight/i);
      await expectRejection(() => tags.insert({ id: 2, weight: 1 }), 'ARGUMENT_INVALID', /weight/i);
    });

    it.runIf(form.engine === 'postgres')('serves a role that cannot read the catalog', async () => {
      const options = await fromFile();
      const role = `${t.database}_blind`;
      await t.run(`create role ${role}`);
      onTestFinished(() =>
        t.run('grant select on pg_attribute, pg_index to public', `drop owned by ${role}`, `drop role ${role}`),
      );
      await t.run(
        `grant select, insert, update, delete on all tables in schema public to ${role}`,
        'revoke select on pg_attribute, pg_index from public',
      );
      const url = new URL(t.url);
      url.searchParams.set('options', `-c role=${role}`);
      const { db } = await watch({ ...t, url: url.href }, options);
      await expect(sql`select from pg_attribute`.execute(db)).rejects.toMatchObject({ code: '42501' });
      await callAll(db);
    });

    it.runIf(form.engine === 'postgres')('says nothing of the tables on another search path', async () => {
      const { db, measure } = await watch(t, await fromFile());
      await t.run(
        'create schema other',
        `create table other.badge ${BADGE_COLUMNS}`,
        `insert into other.badge values (1, 'true', '${TOKEN}')`,
      );
      const badge = { id: 3, shown: true, token: TOKEN };
      await db.transaction().execute(async (trx) => {
        await sql`set local search_path = other`.execute(trx);
        await repository(trx, Badge).insert(badge);
      });
      expect((await measure(() => repository(db, Badge).insert(badge))).factReads).toEqual([]);
      expect(await cellsOf('select shown, token from other.badge where id = 3')).toEqual([['true', TOKEN]]);
      expect(await cellsOf('select shown, token from public.badge where id = 3')).toEqual([['t', BARE_TOKEN]]);
    });
  });

  describe.each([
    ['the default', () => ({})],
    ["catalog: 'once'", () => ({ catalog: 'once' })],
    ['a catalog file', fromFile],
  ])('a computed column under %s', (_, optionsOf) => {
    it('can be written back', async () => {
      const { db } = await watch(t, await optionsOf());
      await t.run('delete from tally', 'insert into tally (id, n) values (1, 1)');
      async function writeBack(tallies, copyId) {
        const row = await tallies.findById(1);
        const { id, ...values } = row;
        expect(await tallies.update(id, { ...row })).toEqual(row);
        expect(await tallies.upsert({ ...row })).toEqual(row);
        expect(await tallies.updateWhere({ id }, values)).toBe(1);
        expect(await tallies.insert({ ...row, id: copyId })).toEqual({ ...row, id: copyId });
        expect(await tallies.update(id, { ...row, n: copyId })).toEqual({ id, n: copyId, doubled: 2 * copyId });
      }
      await writeBack(repository(db, Tally), 2);
      await db.transaction().execute((trx) => writeBack(repository(trx, Tally), 3));
    });

    it('stores what is given once another connection has made it ordinary', async () => {
      const options = await optionsOf();
      const writes = [
        (tallies, id, values) => tallies.update(id, values),
        (tallies, id, values) => tallies.updateWhere({ id }, values),
        (tallies, id, values) => tallies.upsert({ id, ...values }),
        (tallies, id, values) => tallies.insert({ id: id + 10, ...values }),
        (tallies, id, values) => tallies.upsert({ id: id + 10, ...values }),
      ];
      await t.run('delete from tally', 'insert into tally (id, n) values (0, 1), (1, 1), (2, 1)');
      // Cleanups run last to first, so the table is restored when its clients have gone.
      onTestFinished(() => t.run('drop table tally').then(createTally));

      // One write might renew the facts for the next, so each has an adapter of its own.
      const stale = [];
      for (const [id, write] of writes.entries()) {
        const tallies = repository((await watch(t, options)).db, Tally);
        await write(tallies, id, { n: 1, doubled: 2 });
        stale.push(() => write(tallies, id, { n: 1, doubled: 99 }));
      }
      await t.run(
        'delete from tally where id > 10',
        ...t.pick({
          postgres: ['alter table tally alter doubled drop expression'],
          mysql: ['alter table tally modify doubled integer'],
          others: ['alter table tally drop doubled', 'alter table tally add doubled integer'],
        }),
      );
      for (const write of stale) await write();
      expect(await cellsOf('select id, doubled from tally order by id')).toEqual(
        [0, 1, 2, 13, 14].map((id) => [id, 99]),
      );
    });
  });
});
