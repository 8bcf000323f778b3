import { Kysely } from 'kysely';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { createAdapter, dialects } from 'rowplan';
import { kyselyDialect } from 'rowplan/kysely';
import { onTestFinished } from 'vitest';

export const kyselyOn = (adapter, config) => new Kysely({ dialect: kyselyDialect(adapter), ...config });

/** One connection of the plain driver, for the current test. `rows` runs a statement and gives array rows. */
export async function connect(url, options) {
  const isPostgres = url.startsWith('postgres');
  const client = isPostgres
    ? new pg.Client({ connectionString: url, ...options })
    : await mysql2.createConnection({ uri: url, ...options });
  client.on('error', () => {});
  if (isPostgres) await client.connect();
  onTestFinished(() => client.end().catch(() => {}));
  const rows = async (sql) =>
    isPostgres
      ? (await client.query({ text: sql, rowMode: 'array' })).rows
      : (await client.query({ sql, rowsAsArray: true }))[0];
  return { client, rows, column: async (sql) => (await rows(sql)).map(([first]) => first) };
}

/** A user's adapter for one mysql2 connection, on the public contract. It has no stream, and gives types only if asked to. */
export function customMysql(client, { types = true, counts = true, ...more } = {}) {
  const connection = {
    async execute({ sql, parameters }, take) {
      const [rows, fields] = await client.query(
        { sql, rowsAsArray: true, dateStrings: true, supportBigNumbers: true },
        parameters,
      );
      const typeOf = ({ columnType }) => (columnType === 7 ? 'TIMESTAMP' : 'OTHER');
      const columns = (fields ?? []).map((field) => ({ label: field.name, type: types ? typeOf(field) : undefined }));
      take({ columns, rows: fields ? rows : [] });
      return fields || !counts ? {} : { affectedRows: rows.affectedRows, insertId: rows.insertId || undefined };
    },
    release() {},
    ...more,
  };
  return createAdapter({
    dialect: dialects.mysql,
    single: true,
    connect: async () => connection,
    close: async () => {},
  });
}

export const outcomeOf = (promise) =>
  promise.then(
    () => 'resolved',
    (error) => error.code ?? error.message,
  );

/** A transaction that stays open until `end` is called. Kysely 0.27 has no `startTransaction()`. */
export function openTransaction(db) {
  const UNDONE = new Error('undone');
  return new Promise((opened, failed) => {
    const ended = db.transaction().execute(
      (trx) =>
        new Promise((commit, rollback) => {
          const end = (how) => {
            if (how === 'commit') commit();
            else rollback(UNDONE);
            return ended.catch((error) => (error === UNDONE ? undefined : Promise.reject(error)));
          };
          opened({ trx, end });
        }),
    );
    ended.catch(failed);
  });
}
