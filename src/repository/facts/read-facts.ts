import { partsOf } from '../../dialects/all-parts.js';
import { ANY_CELL, type TableName, type TableRows } from '../../dialects/catalog.js';
import { type Ask, fromFirstCells, type Query, type Select, selecting } from '../../dialects/catalog-query.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { Sample, SpeltType, StoredColumn, TableFacts } from '../../dialects/table-facts.js';
import { sampleOf } from '../../mapping/codecs/sampler.js';
import { frozen } from '../../support/frozen.js';
import { groupBy } from '../../support/group-by.js';
import { sorted } from '../../support/sorted.js';
import type { Steps } from '../../support/steps.js';

/** How many rows a sample looks at, and how many cells it takes from them. */
const SAMPLE = { rows: 2000, cells: 200 };

export interface WantedTable extends TableName, Pick<TableRows, 'denied'> {
  /** The last facts read, of any age. */
  readonly known?: TableFacts;
  /** False keeps what the catalog said in `known`, and only takes the samples. */
  readonly reread: boolean;
  /** Those that are wanted now. */
  readonly samples: readonly { readonly column: string; readonly type: SpeltType }[];
}

/** All but the facts mean something only for a table that was read anew. */
export interface FoundTable extends Pick<TableRows, 'denied'> {
  readonly facts: TableFacts;
  /** Its name could resolve to another table, in another session. */
  readonly hasNamesake: boolean;
  /** False if the session reads some timestamps in another zone. */
  readonly inUtc: boolean;
}

/** A column to sample. Its cells are there once they have been read. */
interface Sampling {
  readonly table: WantedTable;
  readonly column: string;
  readonly types: readonly SpeltType[];
  readonly query: Query;
  cells?: readonly unknown[];
}

function factsOf({
  kind,
  columns,
  indexParts,
  rowId,
  returning,
  ordinary,
  redirects,
  nontransactional,
}: TableRows): TableFacts {
  const inOrder = [...indexParts].sort((a, b) => a.place - b.place);
  const indexes = [...groupBy(inOrder, ({ name, primary }) => [name, primary]).values()].map((own) => {
    const [{ primary, unique, partial, condition, nullsEqual, noArbiter }] = own;
    const parts = own.map(({ column, descending, unsorted, collation }) => ({
      column: column ?? '',
      descending,
      unsorted,
      collation: collation ?? undefined,
    }));
    return frozen({ parts, primary, unique, partial, condition: condition ?? undefined, nullsEqual, noArbiter });
  });
  return frozen({
    kind,
    columns: sorted(columns, ({ name }) => [name]).map((column) => ({
      ...column,
      references: column.references && sorted(column.references),
    })),
    indexes: sorted(indexes),
    rowId,
    returning,
    ordinary,
    redirects,
    nontransactional,
  }) as TableFacts;
}

/** The wanted samples that `facts` show to be worth taking: those of columns whose values can be spelt in several ways. */
function samplingsOf(dialect: Dialect, table: WantedTable, { columns }: TableFacts, denied = table.denied): Sampling[] {
  const { sql, catalog } = partsOf(dialect);
  const { syntax } = catalog.reader;
  const spelt = table.samples.flatMap(({ column, type }) => {
    const stored =
      columns.find(({ name }) => name === column) ?? columns.find(({ name }) => catalog.sameColumn(name, column));
    return stored && !denied?.includes(stored.name) && sql.formOf({ type }, stored, true).spelt
      ? { column: stored.name, type }
      : [];
  });
  return [...groupBy(spelt, ({ column }) => [column]).values()].map((own) => {
    const [{ column }] = own;
    const cells = { schema: table.schema, table: table.name, column, test: ANY_CELL.test, ...SAMPLE };
    const query = { fields: { cell: syntax.cell }, from: fromFirstCells(dialect, syntax, cells) };
    return { table, column, types: own.map(({ type }) => type), query };
  });
}

/** Takes the samples that are still missing, in the same statement as the other queries. */
function sampling(select: Select, samplings: readonly Sampling[]): Select {
  return function* (queries) {
    const missing = samplings.filter(({ cells }) => !cells);
    const rowsOf = yield* select([...queries, ...missing.map(({ query }) => query)]);
    for (const each of missing) each.cells = rowsOf(each.query).map(({ cell }) => cell);
    return rowsOf;
  };
}

/** An older sample stays while its column keeps its type. */
function withSamples(facts: TableFacts, known: TableFacts | undefined, taken: readonly Sampling[]): TableFacts {
  if (facts === known && taken.length === 0) return known;
  const columns = facts.columns.map((column): StoredColumn => {
    const older = known?.columns.find(({ name, type }) => name === column.name && type === column.type);
    const samples: Partial<Record<SpeltType, Sample>> = { ...older?.samples };
    const { types = [], cells = [] } = taken.find((each) => each.column === column.name) ?? {};
    for (const type of types) samples[type] = sampleOf(type, cells);
    const entries = sorted(Object.entries(samples), ([type]) => [type]);
    return entries.length > 0 ? { ...column, samples: Object.fromEntries(entries) } : column;
  });
  return frozen({ ...facts, columns }) as TableFacts;
}

/**
 * Reads the facts of some tables in one statement. A second one takes the samples that only the first showed to be needed.
 * JDBC and MySQL's temporary tables take more.
 */
export function* readFacts(dialect: Dialect, ask: Ask, wanted: readonly WantedTable[]): Steps<FoundTable[]> {
  const { reader } = partsOf(dialect).catalog;
  const select = selecting(reader.syntax, ask);
  const nameOf = ({ schema, name, mayBeTemporary, known }: WantedTable): TableName => ({
    schema,
    name,
    mayBeTemporary: mayBeTemporary || known?.kind === 'temporary',
  });

  const stale = wanted.filter(({ known, reread }) => reread || !known);
  const early = wanted.flatMap((table) =>
    table.known && !reader.opensOnce?.(nameOf(table)) ? samplingsOf(dialect, table, table.known) : [],
  );
  const read =
    stale.length > 0 ? yield* reader.readTables(sampling(select, early), stale.map(nameOf), ask, dialect) : [];

  const found = wanted.map((table) => {
    const rows: TableRows | undefined = read[stale.indexOf(table)];
    const facts = rows ? factsOf(rows) : (table.known as TableFacts);
    const samplings = samplingsOf(dialect, table, facts, rows?.denied);
    for (const each of samplings)
      each.cells = early.find((other) => other.table === table && other.column === each.column)?.cells;
    const isAlone = reader.opensOnce?.(rows ? { ...table, mayBeTemporary: facts.kind === 'temporary' } : nameOf(table));
    return { table, rows, facts, samplings, isAlone };
  });
  const together = found.flatMap(({ samplings, isAlone }) => (isAlone ? [] : samplings));
  const alone = found.flatMap(({ samplings, isAlone }) => (isAlone ? samplings.map((each) => [each]) : []));
  for (const samplings of [together, ...alone]) yield* sampling(select, samplings)([]);

  return found.map(({ table, rows, facts, samplings }) => ({
    facts: withSamples(facts, table.known, samplings),
    hasNamesake: rows?.hasNamesake ?? false,
    inUtc: rows?.inUtc ?? true,
    denied: rows?.denied,
  }));
}
