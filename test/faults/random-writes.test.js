import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { Kysely } from 'kysely';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { col, entity, plan } from 'rowplan';
import { kyselyDialect, repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { describe, expect, it, onTestFinished } from 'vitest';
import { seed } from '../support/expect.js';
import { engineOf, MYSQL_SERVERS, POSTGRES, tested } from '../support/forms.js';
import { statementTimeout } from '../support/mysql.js';
import { scratchDatabase } from '../support/servers.js';

// Callers write while faults land. Every write has a token of its own, which a trigger copies into a journal, so the
// journal shows how often each was stored. The seed fixes what each caller and the saboteur do, not how they interleave.

const CALLERS = 5;
const CALLS = 80;
const Entry = entity('entry', { id: col.int().key().generated(), token: col.text(), amount: col.int().nullable() });
const ignore = () => {};

function randomSource(offset) {
  const numbers = fc.sample(fc.noBias(fc.nat(2 ** 30)), { seed: seed * 16 + offset, numRuns: 4000 });
  let next = 0;
  const below = (count) => numbers[next++ % numbers.length] % count;
  return { below, pick: (items) => items[below(items.length)] };
}

const JOURNAL = 'create table journal (token varchar(20))';
const entryTable = (key) => `create table entry (id ${key}, token varchar(20) not null, amount integer)`;
const EVENTS = { insert: 'new.token', update: 'new.token', delete: `concat('gone ', old.id)` };

async function onServer(address) {
  const { url, drop } = await scratchDatabase(address);
  onTestFinished(drop);
  return url;
}

/**
 * Each gives `adapter()`, for the connection or pool of the moment; the `faults`; `interject`; `rows(sql)` on a separate connection; and
 * `leftovers()`, which counts the connections that are still borrowed or in a transaction.
 */
const RIGS = {
  async postgres(pooled, server) {
    const url = await onServer(server.url);
    const other = new pg.Client(url).on('error', ignore);
    await other.connect();
    const rows = async (text) => (await other.query({ text, rowMode: 'array' })).rows;
    await rows(`${entryTable('serial primary key')}; ${JOURNAL}; set lock_timeout = 100`);
    for (const [event, token] of Object.entries(EVENTS)) {
      await rows(`create function on_${event}() returns trigger language plpgsql as $$ begin insert into journal values (${token}); return null; end $$;
        create trigger on_${event} after ${event} on entry for each row execute function on_${event}()`);
    }
    const config = { connectionString: url, query_timeout: 60, max: 3, application_name: 'callers' };
    let client, adapter;
    async function open() {
      const opened = pooled ? new pg.Pool(config) : new pg.Client(config);
      opened.on('error', ignore);
      if (pooled) opened.on('connect', (each) => each.on('error', ignore));
      else await opened.connect();
      [client, adapter] = [opened, postgres(opened)];
    }
    await open();
    onTestFinished(() => Promise.all([client.end(), other.end()]));
    const ours = `from pg_stat_activity where datname = current_database() and application_name = 'callers'`;
    return {
      adapter: () => adapter,
      rows,
      direct: 'insert into entry (token) values ($1) returning id, token, amount',
      faults: [
        ({ pick }) =>
          rows(`begin; lock table entry; select pg_sleep(${pick([0.02, 0.09, 0.15])})`).finally(() => rows('commit')),
        ({ pick }) => rows(`alter table entry alter amount type ${pick(['integer', 'bigint'])}`),
        () => rows(`select pg_cancel_backend(pid) ${ours}`),
        () => rows(`select pg_terminate_backend(pid) ${ours} limit 1`).then(() => pooled || open()),
      ],
      interject: ({ pick }) => client.query(pick(['select 1/0', 'select 1/0', 'rollback', 'deallocate all'])),
      async leftovers() {
        await expect.poll(() => rows(`select 1 ${ours} and state = 'active'`), { timeout: 10_000 }).toEqual([]);
        return (
          (await rows(`select 1 ${ours} and state <> 'idle'`)).length +
          (pooled ? client.totalCount - client.idleCount : 0)
        );
      },
    };
  },

  async mysql(pooled, { product, ...server }) {
    const url = await onServer(server.url);
    const other = await mysql2.createConnection(url);
    const rows = async (sql) => (await other.query({ sql, rowsAsArray: true }))[0];
    for (const sql of [
      entryTable('integer primary key auto_increment'),
      JOURNAL,
      statementTimeout(product, 1000),
      'set lock_wait_timeout = 1, innodb_lock_wait_timeout = 1',
    ])
      await rows(sql);
    for (const [event, token] of Object.entries(EVENTS)) {
      await rows(
        `create trigger on_${event} after ${event} on entry for each row insert into journal values (${token})`,
      );
    }
    const threads = new Set();
    const adopt = (core) => (
      threads.add(core.threadId),
      core.on('error', ignore).query(statementTimeout(product, 60), ignore)
    );
    let client, adapter;
    async function open() {
      const opened = pooled ? mysql2.createPool({ uri: url, connectionLimit: 3 }) : await mysql2.createConnection(url);
      if (pooled) opened.pool.on('connection', adopt);
      else adopt(opened.connection);
      [client, adapter] = [opened, mysql(opened)];
    }
    await open();
    onTestFinished(() => Promise.allSettled([client.end(), other.end()]));
    async function holdLocks({ pick }) {
      await rows('begin');
      await rows('select id from entry order by id desc for update').catch(ignore);
      await sleep(pick([20, 90, 150]));
      await rows('commit');
    }
    async function kill({ pick }) {
      const thread = pick([...threads]);
      threads.delete(thread);
      await rows(`kill connection ${thread}`);
      if (!pooled) await open();
    }
    return {
      adapter: () => adapter,
      rows,
      direct: product === 'mariadb' && 'insert into entry (token) values (?) returning id, token, amount',
      faults: [
        holdLocks,
        kill,
        ({ pick }) => rows(`alter table entry modify amount ${pick(['integer', 'bigint'])}`),
        ({ pick }) => rows(`kill query ${pick([...threads])}`),
      ],
      interject: ({ pick }) => client.query(pick(['select nope', 'rollback'])),
      async leftovers() {
        const borrowed = pooled ? client.pool._allConnections.length - client.pool._freeConnections.length : 0;
        const all = pooled ? client.pool._allConnections.toArray().map((core) => core.promise()) : [client];
        // The lowest bit of the status in an answer says that a transaction is open.
        const states = await Promise.allSettled(all.map((each) => each.query('do 0')));
        return borrowed + states.filter(({ value }) => value?.[0].serverStatus & 1).length;
      },
    };
  },

  /** It has no pools. In their place, several adapters share the database. */
  sqlite(shared) {
    const folder = mkdtempSync(join(tmpdir(), 'rowplan-'));
    const [ours, other] = [0, 1].map(() =>
      new Database(join(folder, 'faults.db'), { timeout: 2 }).exec('pragma synchronous = off'),
    );
    onTestFinished(() => (ours.close(), other.close(), rmSync(folder, { recursive: true })));
    other.exec(`${entryTable('integer primary key autoincrement')}; ${JOURNAL}`);
    for (const [event, token] of Object.entries(EVENTS)) {
      other.exec(`create trigger on_${event} after ${event} on entry begin insert into journal values (${token}); end`);
    }
    const adapters = Array.from({ length: shared ? 3 : 1 }, () => sqlite(ours));
    const direct = sqlite(ours);
    let turn = 0;
    async function holdLock({ pick }) {
      try {
        other.exec(pick(['begin exclusive', 'begin immediate', 'begin; select count(*) from entry']));
        await sleep(pick([2, 10]));
      } finally {
        if (other.inTransaction) other.exec('commit');
      }
    }
    return {
      adapter: () => adapters[turn++ % adapters.length],
      directAdapter: () => direct,
      rows: async (sql) => other.prepare(sql).raw().all(),
      direct: 'insert into entry (token) values (?) returning id, token, amount',
      faults: [
        holdLock,
        async () => other.exec('create index by_token on entry (token); drop index by_token'),
        async () => ours.exec('insert or rollback into entry (token) values (null)'),
      ],
      interject: async () => ours.exec('select nope'),
      leftovers: async () => Number(ours.inTransaction),
    };
  },
};

/** Runs the callers and the saboteur. Gives each write's tokens, and how often they may be in the journal. */
async function run(rig) {
  const writes = [];
  // An error of COMMIT that is no plain answer from the database leaves the outcome unknown. So does a connection that is lost
  // during a write, which may be one statement that commits by itself.
  const lostCommits = new WeakSet();
  const isAnswer = (error) =>
    /^(SQLITE_|TRANSACTION_ABORTED)/.test(error.code) || error.name === 'AbortedTransactionError';
  const isLost = ({ fatal, code, errno, message }) =>
    fatal || errno === 1927 || code === '57P01' || /terminated|ECONNRESET|EPIPE/.test(message);
  const interjections = randomSource(CALLERS + 1);
  function log({ level, query, error }) {
    if (level === 'error' && query.sql === 'commit' && !isAnswer(error)) lostCommits.add(error);
    if (level === 'error' && /^(insert|update|delete)/.test(query.sql) && isLost(error)) lostCommits.add(error);
    // The application's own statement, straight after one of ours.
    if (interjections.below(30) === 0) rig.interject(interjections).catch(ignore);
  }
  const instances = new Map();
  function kysely() {
    const adapter = rig.adapter();
    if (!instances.has(adapter)) instances.set(adapter, new Kysely({ dialect: kyselyDialect(adapter), log }));
    return instances.get(adapter);
  }

  async function attempt(kind, tokens, action, isUnknown = (error) => lostCommits.has(error)) {
    try {
      const result = await action();
      writes.push({ kind, tokens, times: [1] });
      return result;
    } catch (error) {
      writes.push({ kind, tokens, times: isUnknown(error) ? [0, 1] : [0], error: error.message });
    }
  }

  async function caller(number) {
    const { below, pick } = randomSource(number);
    const ids = [];
    let count = 0;
    const newTokens = (length) => Array.from({ length }, () => `${number}.${count++}`);
    const calls = {
      async insert() {
        const tokens = newTokens(1 + below(3));
        const values = tokens.map((token, index) => (index === 1 ? { token, amount: 1 } : { token }));
        const inserted = await attempt('insert', tokens, () => repository(kysely(), Entry).insert(values));
        ids.push(...(inserted ?? []).map(({ id }) => id));
      },
      async update() {
        const [[token], id] = [newTokens(1), pick(ids)];
        if (id) await attempt('update', [token], () => repository(kysely(), Entry).update(id, { token }));
      },
      async delete() {
        const id = ids.shift();
        if (id) await attempt('delete', [`gone ${id}`], () => repository(kysely(), Entry).delete(id));
      },
      async transaction() {
        const [tokens, fails, pause] = [newTokens(2), below(3) === 0, below(6)];
        let committing = false;
        const work = async (trx) => {
          await repository(trx, Entry).insert({ token: tokens[0] });
          await sleep(pause);
          await repository(trx, Entry).insert({ token: tokens[1] });
          if (fails) throw new Error('undo');
          committing = true;
        };
        await attempt(
          'transaction',
          tokens,
          () => kysely().transaction().execute(work),
          (error) => committing && !isAnswer(error),
        );
      },
      // A statement of the caller's own is as on the plain driver: after a timeout it may still run.
      async direct() {
        const tokens = newTokens(1);
        const [target, text] = rig.direct
          ? [plan(Entry), rig.direct]
          : [Object, 'insert into entry (token) values (?)'];
        await attempt(
          'direct',
          tokens,
          () => (rig.directAdapter ?? rig.adapter)().all(target, text, tokens),
          () => true,
        );
      },
      async stream() {
        let left = below(20);
        const signal = below(3) === 0 ? AbortSignal.timeout(below(10)) : undefined;
        const read = async () => {
          for await (const entry of repository(kysely(), Entry).stream({}, { fetchSize: 5, signal }))
            if (entry && left-- === 0) break;
        };
        await read().catch(ignore);
      },
    };
    // On a busy machine most calls time out, so they go on until enough have passed.
    const tooFewPassed = () => writes.filter(({ error }) => !error).length <= 20;
    for (let call = 0; call < CALLS || (call < 5 * CALLS && tooFewPassed()); call++) {
      await calls[pick(['insert', ...Object.keys(calls)])]();
      await sleep(below(4));
    }
  }

  let busy = true;
  async function sabotage() {
    const random = randomSource(CALLERS);
    while (busy) {
      await sleep(random.below(25));
      await random.pick(rig.faults)(random).catch(ignore);
    }
  }

  const sabotaging = sabotage();
  await Promise.all(Array.from({ length: CALLERS }, (_, number) => caller(number))).finally(() => (busy = false));
  await sabotaging;
  return writes;
}

describe.each(tested([{ product: 'sqlite' }, POSTGRES, ...MYSQL_SERVERS]))('random faults on $product', (server) => {
  const engine = engineOf(server.product);
  it.each([
    ['one connection', false],
    [engine === 'sqlite' ? 'several adapters' : 'a pool', true],
  ])('lose, repeat and leak nothing on %s', async (_, many) => {
    const rig = await RIGS[engine](many, server);
    const writes = await run(rig);
    // The application's last statement may still be on its way.
    await expect.poll(rig.leftovers, { timeout: 15_000, message: 'connections borrowed or in a transaction' }).toBe(0);

    const journal = (await rig.rows('select token from journal')).flat();
    const judged = writes.map((write) => ({
      ...write,
      found: write.tokens.map((token) => journal.filter((each) => each === token).length),
    }));
    const wrong = judged.filter(
      ({ times, found }) => !times.includes(found[0]) || found.some((each) => each !== found[0]),
    );
    expect(wrong, `with ROWPLAN_SEED=${seed}`).toEqual([]);
    // Both must happen for the run to show anything.
    expect(writes.filter(({ error }) => !error).length).toBeGreaterThan(20);
    expect(writes.filter(({ error }) => error && error !== 'undo').length).toBeGreaterThan(0);
  });
});
