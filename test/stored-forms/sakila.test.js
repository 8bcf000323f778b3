import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { entity as derive } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { readSchema } from 'rowplan/schema';
import { beforeAll, describe, expect, it } from 'vitest';
import { addressOf } from '../support/cli.js';
import { ENGINES, useDatabase } from '../support/engines.js';
import { node, ROOT, scratchFolder, tsc } from '../support/expect.js';
import { allPages } from '../support/laws.js';
import { loadSakila, SAKILA_DIR } from '../support/sakila.js';
import { STORED_TEXT } from '../support/stored-forms.js';

const camel = (name) => name.toLowerCase().replace(/[_ ](.)/g, (_, letter) => letter.toUpperCase());
const pascal = (name) => camel(`_${name}`);
const some = (rows, count) => rows.filter((_, index) => index % Math.ceil(rows.length / count) === 0);

/** A value as text, in the spelling that `plainText` gives a cell. */
function textOf(value) {
  if (value instanceof Date) return value.toISOString().slice(0, 19).replace('T', ' ');
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  if (Array.isArray(value)) return `{${value.map((item) => (item.includes(' ') ? `"${item}"` : item))}}`;
  return value === null ? null : String(typeof value === 'boolean' ? Number(value) : value);
}

function plainText(cell, { baseType, scale }) {
  if (cell === null) return null;
  // A sum in a view of SQLite has no type, and is a double.
  if (baseType === '' && /^[\d.]+$/.test(cell)) return String(Number(cell));
  if (baseType === 'bool') return cell === 'true' ? '1' : '0';
  if (baseType === 'decimal' && scale) return Number(cell).toFixed(scale);
  return /^(timestamp|datetime)$/.test(baseType) ? `${cell} 00:00:00`.slice(0, 19) : cell;
}

describe.skipIf(!SAKILA_DIR).each(ENGINES.filter(({ name }) => name !== 'PGlite'))('Sakila on $name', (form) => {
  const t = useDatabase(form, loadSakila);
  const run = async (text) => (await sql.raw(t.sql(text)).execute(t.kysely)).rows;
  const subjects = [];
  let problems;

  beforeAll(async () => {
    const { path, remove } = scratchFolder();
    const db = await addressOf(t, join(path, 'sakila.sqlite'));
    const rowplan = (...args) => node([join(ROOT, 'dist/cli/main.js'), ...args, '--db', db], { cwd: path });
    await rowplan('generate', '--out', 'sakila.ts');
    const compilerOptions = {
      target: 'ES2022',
      module: 'NodeNext',
      strict: true,
      types: [],
      rootDir: '.',
      outDir: 'out',
    };
    writeFileSync(join(path, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['sakila.ts'] }));
    await tsc('-p', path);
    ({ problems } = JSON.parse(await rowplan('check', 'sakila.ts', '--json')));
    const entities = await import(join(path, 'out/sakila.js'));
    for (const table of (await readSchema(t.adapter)).tables) {
      const entity = entities[pascal(table.name)];
      const rows = repository(t.kysely, entity);
      const keyOf = (row) => Object.fromEntries(table.primaryKey.map((name) => [camel(name), row[camel(name)]]));
      subjects.push({ table, entity, rows, keyOf, all: await rows.find() });
    }
    return remove;
  });

  const keyed = () => subjects.filter(({ table, all }) => table.primaryKey.length > 0 && all.length > 0);
  const sortable = ({ columns }) => columns.filter(({ dimensions }) => dimensions === 0);
  const storedCells = ({ name, columns, primaryKey }, where = '1 = 1') =>
    run(
      `select ${columns.map((each, index) => `${STORED_TEXT[t.engine](`"${each.name}"`)} as c${index}`)} from ${name} where ${where} order by ${primaryKey}`,
    );

  it('generates mappings that compile and pass the check', () => {
    const others = problems.filter(({ code }) => code !== 'TABLE_NOT_TRANSACTIONAL');
    // On PostgreSQL, the tables of each month's payments inherit from that of all.
    expect(others).toMatchObject(t.pick({ postgres: [{ severity: 'warning', entity: 'Payment' }], others: [] }));
    expect(keyed().length).toBeGreaterThanOrEqual(15);
  });

  it('reads every table and view as plain SQL does', async () => {
    for (const { table, all } of subjects) {
      const type = t.pick({ mysql: 'char', others: 'text' });
      const plain = await run(
        `select ${table.columns.map(({ name }, index) => `cast("${name}" as ${type}) as c${index}`)} from ${table.name}`,
      );
      const padded = (text, { baseType }) => (baseType === 'bpchar' ? text?.trimEnd() : text);
      const read = all.map((row) =>
        JSON.stringify(table.columns.map((column) => padded(textOf(row[camel(column.name)]), column))),
      );
      const expected = plain.map((row) =>
        JSON.stringify(table.columns.map((column, index) => plainText(row[`c${index}`], column))),
      );
      expect(read.sort(), table.name).toEqual(expected.sort());
    }
  });

  it('finds, by the value of each column, the rows that plain SQL finds by its cell', async () => {
    for (const { table, rows, all, keyOf } of keyed()) {
      for (const row of some(all, 3)) {
        expect(await rows.findById(keyOf(row))).toEqual(row);
        const isRow = table.primaryKey.map((name) => `${name} = ${row[camel(name)]}`).join(' and ');
        for (const { name } of sortable(table).filter((column) => row[camel(column.name)] !== null)) {
          const [{ n }] = await run(
            `select count(*) as n from ${table.name} where "${name}" = (select "${name}" from ${table.name} where ${isRow})`,
          );
          const count = (condition) => rows.count({ where: { [camel(name)]: condition } });
          const value = row[camel(name)];
          expect(await count(value), `${table.name}.${name}`).toBe(Number(n));
          expect(
            Number(n) + (await count(op.lt(value))) + (await count(op.gt(value))) + (await count(null)),
            `${table.name}.${name}`,
          ).toBe(all.length);
        }
      }
    }
  });

  it('pages by each column, in the order of plain SQL', { timeout: 300_000 }, async () => {
    for (const { table, rows, all } of keyed()) {
      const select = table.primaryKey.map(camel);
      for (const [index, { name }] of sortable(table).entries()) {
        const direction = index % 2 ? 'desc' : 'asc';
        const found = await allPages(
          rows,
          { select, orderBy: { [camel(name)]: direction }, limit: Math.ceil(all.length / 4) },
          all.length,
        );
        const plain = await run(
          `select ${table.primaryKey} from ${table.name} order by ("${name}" is not null) ${direction}, "${name}" ${direction}, ${table.primaryKey}`,
        );
        expect(
          found.map((row) => select.map((part) => row[part]).join()),
          `${table.name}.${name}`,
        ).toEqual(plain.map((row) => Object.values(row).join()));
      }
    }
  });

  it('writes rows back without changing a cell', async () => {
    for (const { table, rows, all, keyOf } of keyed()) {
      const before = await storedCells(table);
      for (const row of some(all, 100)) expect(await rows.update(keyOf(row), row)).toEqual(row);
      expect(await storedCells(table), table.name).toEqual(before);
    }
  });

  it('copies every table', async () => {
    for (const { table, entity, all } of keyed()) {
      await t.run(
        ...t.pick({
          sqlite: [
            `attach ':memory:' as sakila_copy`,
            `create table sakila_copy.${table.name} (${table.columns.map(({ name, type }) => `${name} ${type}`)})`,
          ],
          postgres: [
            'create schema sakila_copy',
            `create table sakila_copy.${table.name} (like ${table.name} including indexes)`,
          ],
          mysql: [`create table copy_${table.name} like ${table.name}`],
        }),
      );
      const copy = t.engine === 'mysql' ? `copy_${table.name}` : `sakila_copy.${table.name}`;
      const target = repository(t.kysely, derive('Copy', {}, { extends: entity, table: copy }));
      // The first row shows how the others are spelt.
      await t.run(`insert into ${copy} select * from ${table.name} order by ${table.primaryKey} limit 1`);
      expect(await target.insert(all.slice(1))).toEqual(all.slice(1));
      expect(await storedCells({ ...table, name: copy }), table.name).toEqual(await storedCells(table));
      await t.run(
        t.pick({
          sqlite: 'detach sakila_copy',
          postgres: 'drop schema sakila_copy cascade',
          mysql: `drop table ${copy}`,
        }),
      );
    }
  });
});
