import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import driver from 'node-firebird';
import { Kysely } from 'kysely';
import { col, entity, plan } from 'rowplan';
import { firebird } from 'rowplan/firebird';
import { kyselyDialect, op, repository } from 'rowplan/kysely';
import { readSchema } from 'rowplan/schema';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createFarms, standardOnly, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';
import { Farm } from '../support/farm.js';
import { allPages } from '../support/laws.js';

const single = (column) => plan(entity('t', { v: column }));
const ids = (rows) => rows.map(({ id }) => id);

it('refuses what is not from node-firebird', () => {
  for (const given of [undefined, {}, driver, new Map()])
    expectError(() => firebird(given), 'ARGUMENT_INVALID', /node-firebird/);
});

describe.each(standardOnly('Firebird'))('$name', (form) => {
  const t = useDatabase(form, createFarms, { poolSize: 2 });
  const valueOf = async (column, expression, parameters, adapter = t.adapter) =>
    (await adapter.one(single(column), `select ${expression} from rdb$database`, parameters)).v;
  async function attach(options) {
    const database = await driver.attachAsync({ ...t.options, ...options });
    onTestFinished(() => database.detachAsync());
    return database;
  }

  it('is exact where the driver by itself is not', async () => {
    expect(await valueOf(col.bigint(), 'cast(? as bigint)', [2n ** 63n - 1n])).toBe(2n ** 63n - 1n);
    expect(await valueOf(col.decimal(), 'cast(? as numeric(18, 4))', ['-92233720368547.7581'])).toBe(
      '-92233720368547.7581',
    );
    expect(await valueOf(col.decimal(), 'cast(-0.05 as numeric(4, 2))')).toBe('-0.05');
    expect(await valueOf(col.float(), 'cast(? as double precision)', [1.2345678901234567e300])).toBe(
      1.2345678901234567e300,
    );
    expect(await valueOf(col.text(), `cast('🐄🐄' as char(3))`)).toBe('🐄🐄 ');
    expect(await valueOf(col.time(), `time '23:59:59.9999'`)).toBe('23:59:59.9999');
    expect(await valueOf(col.timestamp({ exact: true }), 'cast(? as timestamp)', ['0001-01-01 02:30:00.0001'])).toBe(
      '0001-01-01T02:30:00.0001Z',
    );
    await expectRejection(() => valueOf(col.date(), 'cast(? as date)', [new Date(1)]), 'VALUE_LOSSY', /time of day/);
  });

  it("knows that a view's column may be NULL, though its domain may not", async () => {
    await t.run(
      'create domain needed as integer not null',
      'create table gate (id needed primary key)',
      'create view gated as select g.id from farm f left join gate g on g.id = f.id',
    );
    const { tables } = await readSchema(t.adapter);
    expect(tables.filter(({ name }) => name.startsWith('GATE')).map(({ columns }) => columns[0].nullable)).toEqual([
      false,
      true,
    ]);
  });

  it('carries blobs of any size', async () => {
    await t.run('create table cargo (id integer primary key, words blob sub_type text, bytes blob)');
    const cargo = repository(t.kysely, entity('cargo', { id: col.int().key(), words: col.text(), bytes: col.bytes() }));
    const rows = [0, 1, 70_000].map((length, id) => ({
      id,
      words: 'é🐄'.repeat(length),
      bytes: Uint8Array.from({ length }, (_, index) => index),
    }));
    await cargo.insert(rows);
    expect(await collect(cargo.stream())).toEqual(rows);
  });

  it("reads text in the connection's encoding, and refuses bytes that are none", async () => {
    await t.run(
      'create table legacy (a varchar(9) character set none, b blob sub_type text character set win1252)',
      `insert into legacy values (x'80e9', '€é')`,
    );
    const legacy = firebird(await attach({ encoding: 'WIN1252' }));
    for (const column of 'ab')
      expect(await valueOf(col.text(), `(select ${column} from legacy)`, [], legacy)).toBe('€é');
    expect(await valueOf(col.text(), '(select b from legacy)')).toBe('€é');
    expect(await valueOf(col.text(), 'cast(? as varchar(2))', ['€é'], legacy)).toBe('€é');
    await expectRejection(() => valueOf(col.text(), 'cast(? as varchar(2))', ['я'], legacy), 'VALUE_LOSSY', /encoding/);
    expect(
      await valueOf(col.text(), `cast('abcd' as char(4))`, [], firebird(await attach({ encoding: 'UNICODE_FSS' }))),
    ).toBe('abcd');
    await expect(valueOf(col.text(), '(select a from legacy)')).rejects.toThrow(/malformed|UTF-8/i);
  });

  it('pages through cells that are equal, and that its sort tells apart', async () => {
    await t.run(
      'create table tie (id integer primary key, word varchar(9) collate unicode_ci_ai, size double precision)',
      `insert into tie values (1, 'É', 0), (2, 'e', -0e0), (3, 'E', 0), (4, 'é', -0e0)`,
    );
    const ties = repository(t.kysely, entity('tie', { id: col.int().key(), word: col.text(), size: col.float() }));
    for (const orderBy of [{ word: 'asc' }, { size: 'asc' }])
      expect(ids(await allPages(ties, { orderBy, limit: 1 })).sort()).toEqual([1, 2, 3, 4]);
  });

  it('gives the key that a trigger makes, and writes through a view', async () => {
    await t.run(
      'create table badge (id integer not null primary key, n integer)',
      'create generator badges',
      'create trigger badge_id for badge before insert as begin new.id = gen_id(badges, 10); end',
      'create view badge_view as select id, n from badge',
    );
    const fields = { id: col.int().key().generated(), n: col.int() };
    expect(await repository(t.kysely, entity('badge', fields)).insert([{ n: 1 }, { n: 2 }])).toEqual([
      { id: 10, n: 1 },
      { id: 20, n: 2 },
    ]);
    expect(await repository(t.kysely, entity('badge_view', fields)).update(20, { n: op.increment(1) })).toEqual({
      id: 20,
      n: 3,
    });
    const lock = (trx) => repository(trx, entity('badge_view', fields)).findById(20, { lock: 'update' });
    await expectRejection(() => t.kysely.transaction().execute(lock), 'UNSUPPORTED', /view/);
    expect(await t.adapter.all(single(col.int()), 'update badge set n = 0 where id = 0 returning n')).toEqual([]);
  });

  it("runs inside the application's own transaction, and does not end it", async () => {
    const transaction = await (await attach()).transactionAsync();
    const db = new Kysely({ dialect: kyselyDialect(firebird(transaction)) });
    await repository(db, Farm).insert({ id: 7, name: 'Fell' });
    await expectRejection(() => db.transaction().execute(async () => {}), 'UNSUPPORTED', /already/);
    expect([await repository(db, Farm).count(), await repository(t.kysely, Farm).count()]).toEqual([4, 3]);
    await transaction.rollbackAsync();
    expect(await repository(t.kysely, Farm).count()).toBe(3);
  });

  it('cancels a statement when its stream is aborted, and leaves nothing open', async () => {
    const endless = `select count(*) from ${t.numbers(2e9)}`;
    await expect(
      collect(t.adapter.stream(single(col.int()), endless, [], { signal: AbortSignal.timeout(300) })),
    ).rejects.toThrow(/timeout/);
    for await (const row of t.adapter.stream(single(col.int()), `select i from ${t.numbers(2e9)}`)) if (row) break;
    await expect(valueOf(col.int(), '1 / 0')).rejects.toThrow(/divide/);
    const open = (table) =>
      valueOf(
        col.int(),
        `(select count(*) from ${table} join mon$attachments using (mon$attachment_id) where mon$system_flag = 0)`,
      );
    expect([await open('mon$transactions'), await open('mon$statements')]).toEqual([1, 1]);
  });

  it('survives a connection that is lost, and leaves the next one to its owner', async () => {
    const sockets = [];
    let budget = Infinity;
    const cut = () => sockets.splice(0).forEach((socket) => socket.destroy());
    const relay = createServer((client) => {
      const server = connect(t.options.port, t.options.host);
      sockets.push(client.on('error', cut), server.on('error', cut));
      client.on('data', ({ length }) => (budget -= length) < 0 && ((budget = Infinity), cut()));
      client.pipe(server).pipe(client);
    }).listen(0, '127.0.0.1');
    await once(relay, 'listening');
    onTestFinished(() => void relay.close());
    const database = await attach({ host: '127.0.0.1', port: relay.address().port, retryConnectionInterval: 50 });
    const db = new Kysely({ dialect: kyselyDialect(firebird(database)) });
    await t.run('create table parcel (id integer primary key, bytes blob)');
    const parcels = repository(db, entity('parcel', { id: col.int().key(), bytes: col.bytes().nullable() }));

    const reconnected = once(database, 'reconnect');
    budget = 100_000;
    await expect(parcels.insert({ id: 1, bytes: new Uint8Array(1 << 20) })).rejects.toThrow(/lost|closed|reset/i);
    await reconnected;
    const own = await database.transactionAsync();
    await own.queryAsync('insert into parcel (id) values (2)');
    expect(await parcels.count()).toBe(0);
    await own.commitAsync();
    expect(ids(await parcels.find())).toEqual([2]);
  });

  it('refuses a statement that is too wide for the driver, and frees those that fail', async () => {
    const database = await attach();
    const adapter = firebird(database);
    const wide = Array.from({ length: 900 }, (_, index) => `rdb$relation_id as a_label_that_is_rather_long${index}`);
    await expectRejection(() => valueOf(col.int(), wide.join(), [], adapter), 'LIMIT_EXCEEDED');
    for (let turn = 0; turn < 20; turn++) await expect(valueOf(col.int(), 'nope', [], adapter)).rejects.toThrow(/NOPE/);
    const statement = await database.newStatementAsync('select 1 from rdb$database');
    expect(statement.handle).toBeLessThan(10);
  });

  it("gives an old mapper the driver's own rows, and refuses settings that change cells", async () => {
    const [row] = await t.adapter.all(
      (given) => given,
      `select id, date '2031-03-01' as seen from farm where id = ?`,
      [1],
    );
    expect(row).toEqual({ ID: 1, SEEN: expect.any(Date) });
    const casting = firebird(await attach({ typeCast: () => 'spoilt' }));
    await expectRejection(() => valueOf(col.text(), `'a'`, [], casting), 'UNSUPPORTED', /typeCast/);
  });
});
