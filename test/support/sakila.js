import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { readSchema } from 'rowplan/schema';

// Loads the Sakila sample database (BSD licence), by plain SQL alone. SAKILA_DIR holds its schema for each engine, as
// <engine>-schema.sql, and its rows as postgres-data.sql.
export const SAKILA_DIR = process.env.SAKILA_DIR;

const read = (name) => readFileSync(join(SAKILA_DIR, name), 'utf8');

/** The rows of each COPY in the dump, as objects of text. */
function dumpedTables() {
  return [...read('postgres-data.sql').matchAll(/^COPY public\.(\w+) \((.*)\) FROM stdin;\n([^]*?)^\\\.$/gm)].map(
    ([, name, list, body]) => {
      const columns = list.split(', ').map((column) => column.replaceAll('"', ''));
      const cellsOf = (line) => line.split('\t').map((cell, index) => [columns[index], cell === '\\N' ? null : cell]);
      return {
        name,
        rows: body
          .trimEnd()
          .split('\n')
          .map((line) => Object.fromEntries(cellsOf(line))),
      };
    },
  );
}

/** Each of these runs a schema, and gives a connection that does not check foreign keys. */
const OPEN = {
  sqlite({ client }) {
    client.pragma('foreign_keys = off');
    client.exec(read('sqlite-schema.sql'));
    return { run: (text) => client.exec(text), close: () => client.pragma('foreign_keys = on') };
  },
  async postgres({ url }) {
    const client = new pg.Client({ connectionString: url });
    await client.connect();
    await client.query(
      read('postgres-schema.sql').replace(
        /^(ALTER .* OWNER TO|GRANT|REVOKE|CREATE OR REPLACE PROCEDURAL|SET default_with_oids).*$/gm,
        '',
      ),
    );
    await client.query('set standard_conforming_strings = on; set session_replication_role = replica');
    async function close() {
      await client.query(
        read('postgres-data.sql')
          .match(/^SELECT pg_catalog\.setval.*$/gm)
          .join('\n'),
      );
      await client.end();
    }
    return { run: (text) => client.query(text), close };
  },
  async mysql({ url }) {
    const connection = await mysql2.createConnection({ uri: url, multipleStatements: true });
    const schema = read('mysql-schema.sql')
      .replace(/^(DROP SCHEMA|CREATE SCHEMA|USE) .*$/gm, '')
      .replaceAll('sakila.', '');
    // The server finds the end of a trigger or a routine by itself.
    await connection.query(schema.replace(/^DELIMITER .*$/gm, '').replace(/(;;|\/\/|\$\$)[ \t\r]*$/gm, ';'));
    await connection.query('set foreign_key_checks = 0');
    return { run: (text) => connection.query(text), close: () => connection.end() };
  },
};

function literal(engine, column, cell) {
  if (cell === null) return 'null';
  const isPostgres = engine === 'postgres';
  if (!isPostgres && column === 'active') return cell === 't' || cell === '1' ? '1' : '0';
  const text = !isPostgres && column === 'special_features' ? cell.replace(/[{}"]/g, '') : cell;
  return `'${text.replaceAll("'", "''")}'`;
}

export async function loadSakila(t) {
  const { run, close } = await OPEN[t.engine](t);
  const { tables } = await readSchema(t.adapter);
  for (const { name, rows } of dumpedTables()) {
    const columns = tables.find((table) => table.name === name).columns.map((column) => column.name);
    const given = columns.filter((column) => column in rows[0]);
    // Only some of the schemas have this column in every table.
    const added = columns.includes('last_update') && !given.includes('last_update') ? ['last_update'] : [];
    for (let start = 0; start < rows.length; start += 2000) {
      const tuples = rows
        .slice(start, start + 2000)
        .map((row) => [
          ...given.map((column) => literal(t.engine, column, row[column])),
          ...added.map(() => `'2006-02-15 22:12:30'`),
        ]);
      await run(`insert into ${name} (${[...given, ...added]}) values ${tuples.map((cells) => `(${cells})`)}`);
    }
  }
  await close();
  if (t.engine !== 'mysql') await sql`analyze`.execute(t.kysely);
}
