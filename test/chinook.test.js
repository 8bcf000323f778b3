import fc from 'fast-check';
import { plan } from 'rowplan';
import { into, repository } from 'rowplan/kysely';
import { sqlite } from 'rowplan/sqlite';
import { describe, expect, it, onTestFinished } from 'vitest';
import {
  aliasesOf,
  CHINOOK_DB,
  copyChinook,
  Customer,
  ENTITIES,
  fromClause,
  GRAPHS,
  openChinook,
  plainTables,
  where,
} from './support/chinook.js';
import { ENGINES, STANDARD_FORMS, useDatabase } from './support/engines.js';
import { collect, seed } from './support/expect.js';

const tables = CHINOOK_DB && plainTables();

it.runIf(CHINOOK_DB).each(ENTITIES)('hydrates $name from the Chinook file', (source) => {
  const database = openChinook();
  onTestFinished(() => database.close());
  const [db, flat] = [sqlite(database), plan(source)];
  expect(db.all(flat, `select ${db.selectList(flat)} from ${source.name} order by 1, 2`)).toStrictEqual(
    tables[source.name],
  );
});

describe.runIf(CHINOOK_DB).each([...ENGINES, ...STANDARD_FORMS])('Chinook on $name', (form) => {
  const t = useDatabase(form, copyChinook);

  it.each([20, 3])('pages %i customers with rep, invoices, lines and tracks in three statements', async (limit) => {
    const expected = tables.Customer.slice(20, 20 + limit).map((customer) => ({
      ...customer,
      supportRep: where(tables.Employee, 'id', customer.supportRepId)[0],
      invoices: where(tables.Invoice, 'customerId', customer.id).map((invoice) => ({
        ...invoice,
        lines: where(tables.InvoiceLine, 'invoiceId', invoice.id).map((line) => ({
          ...line,
          track: where(tables.Track, 'id', line.trackId)[0],
        })),
      })),
    }));
    t.statements.length = 0;
    const page = await repository(t.kysely, Customer).find({
      limit,
      offset: 20,
      with: { supportRep: true, invoices: { with: { lines: { with: { track: true } } } } },
    });
    expect(page).toStrictEqual(expected);
    expect(t.statements).toHaveLength(3);
  });

  describe.each(Object.entries(GRAPHS))('%s', (_, graph) => {
    const compiled = plan(graph.root, graph.shape);
    const expected = CHINOOK_DB && graph.expected(tables);

    it('by hand-written SQL', async () => {
      const sql = `select ${t.adapter.selectList(compiled, aliasesOf(graph))} ${t.sql(fromClause(graph))}`;
      expect(await t.adapter.all(compiled, sql)).toStrictEqual(expected);
      expect(await collect(t.adapter.stream(compiled, sql))).toStrictEqual(expected);
    });

    it('by name, with columns shuffled and labels in upper case', async () => {
      const aliases = aliasesOf(graph);
      const label = ({ source, name }) =>
        (source === 'root' ? name : `${source}.${name}`.replaceAll('.', '__')).toUpperCase();
      const columns = compiled.columns.map(
        (column) => `${aliases[column.source]}."${column.name}" as "${label(column)}"`,
      );
      const [shuffled] = fc.sample(fc.shuffledSubarray(columns, { minLength: columns.length }), { seed, numRuns: 1 });
      expect(shuffled).not.toEqual(columns);
      expect(await t.adapter.all(compiled.byName(), t.sql(`select ${shuffled} ${fromClause(graph)}`))).toStrictEqual(
        expected,
      );
    });

    it('from a repository', async () => {
      expect(await repository(t.kysely, graph.root).find(graph.shape)).toStrictEqual(expected);
    });

    it('through Kysely', async () => {
      let query = t.kysely.selectFrom(`${graph.root.name} as a`);
      for (const [, table, alias, column, other] of graph.joins)
        query = query.leftJoin(`${table} as ${alias}`, `${alias}.${column}`, other);
      for (const column of graph.order) query = query.orderBy(column);
      expect(await query.$call(into(compiled, aliasesOf(graph))).execute()).toStrictEqual(expected);
    });
  });
});
