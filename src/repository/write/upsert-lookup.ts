import { hole, raw, type Sql } from '../../dialects/sql-nodes.js';
import type { Key } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { ColumnField } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { name } from '../kysely/nodes.js';
import { keyBatches } from '../read/key-batches.js';
import type { Queries } from '../read/queries.js';
import { both, type Condition, parseScope } from '../request/condition.js';
import { boundValue, operandOfParameter, type Row, Unwritable } from '../request/row.js';
import { type TableColumn, wrapped } from '../sql/comparisons.js';
import { hasValues, inTable, meets, type RowFilter } from '../sql/row-filters.js';
import type { StatementBuilder } from '../sql/statement-builder.js';
import { conditionOf } from '../sql/upsert-statements.js';
import { cellsStatement } from '../sql/write-statements.js';
import type { Match, Predicate } from './matches.js';
import { columnReader, pathsOf } from './returned-rows.js';
import { collationOf, type Upsert } from './upsert-index.js';
import { identityOf } from './upsert-options.js';
import type { Writing } from './writing.js';

// How a select finds the row that the unique index would hold equal to a row of an upsert.

/** With more rows, one read of all their cells costs less than a search for each. */
const FEW_ROWS = 8;

/** For some columns of `on`: the cells that the table has for each of the upsert's values. */
export type Spellings = ReadonlyMap<ColumnField, ReadonlyMap<Key, readonly unknown[]>>;

/** An index finds a cell at once, but a value that has many spellings only by a scan. So those are all looked for together. */
export function* readSpellings(writing: Writing, { on, rows }: Upsert): Steps<Spellings> {
  const { mapping } = writing;
  const spellings = new Map<ColumnField, Map<Key, unknown[]>>();
  if (rows.length <= FEW_ROWS || tablesOf(mapping).length > 1) return spellings;
  for (const field of on) {
    const [{ form }, { type }] = [writing.columnFacts(field), storageOf(field.codec)];
    if (!(type === 'decimal' ? form.key : form.spelt && ['timestamp', 'date', 'time'].includes(type))) continue;
    const reader = columnReader(writing, [field]);
    const statement = writing.planned(`cells of ${field.path}`, (context) =>
      cellsStatement(context, field.table, hasValues(mapping, [field]), reader.plan),
    );
    const values = new Set(rows.map(({ row }) => row.get(field)).filter((value) => value !== null));
    const found = new Map<Key, unknown[]>();
    for (const keys of yield* keyBatches(writing.call, [
      Array.from(values, (value) => operandOfParameter(field, value)),
    ])) {
      const read = (yield* writing.run(statement, { values: [], keys })).rows;
      for (const cell of new Set(read.map((row) => reader.cells(row, [field])[0]))) {
        const identity = identityOf([field], [cell]);
        found.set(identity, [...(found.get(identity) ?? []), cell]);
      }
    }
    spellings.set(field, found);
  }
  return spellings;
}

/** The entity that has a row's values in the columns `on`. Those values are the first of the call's. */
export function conflictPredicate(queries: Queries, on: readonly ColumnField[], row: Row): Predicate {
  const args = queries.arguments();
  args.key = `on ${pathsOf(on)}${pathsOf(on.filter((field) => row.get(field) === null))}`;
  const parts = on.map((field): Condition => {
    const isNull = row.get(field) === null;
    const value = args.values.push(isNull ? null : operandOfParameter(field, row.get(field))) - 1;
    return isNull ? { kind: 'null', field } : { kind: '=', field, value };
  });
  const scope = parseScope(args, queries.mapping);
  return { args, where: both(scope, { kind: 'and', parts }), scope };
}

/** The parameter at `index` as the column would store it, where that may round it. */
function roundedValue(builder: StatementBuilder, column: TableColumn, index: number): Sql | undefined {
  const [{ upsert }, typed] = [builder.rules, builder.typed(column)];
  const [{ form, stored }, { type, unit }] = [typed, storageOf(column.field.codec)];
  const mayRound = ['timestamp', 'time', 'decimal'].includes(type) && !unit && !form.spelt;
  if (!mayRound || !stored || (type === 'timestamp' && upsert?.toMilliseconds?.(typed))) return undefined;
  const cell = hole(({ values }) => (form.written ? form.written(values[index] as never) : values[index]));
  return upsert?.rounded?.(wrapped(form.assigned, cell), stored);
}

/** The row that has those values, for an entity in one table. It goes by the condition, the collations and the precision of the index. */
export function conflictMatch(writing: Writing, upsert: Upsert, row: Row, spellings?: Spellings): Match {
  const [{ mapping }, { on, index }] = [writing, upsert];
  const { args, scope } = conflictPredicate(writing, on, row);
  const given = on.map((field) => row.get(field));
  const listed = on.filter((field, part) => given[part] !== null && spellings?.has(field));
  const isWritable = !given.some((value) => value instanceof Unwritable);
  const first = args.values.length;
  const filter: RowFilter = (builder, table) => {
    const tests = on.map((field, part): Sql => {
      const column = inTable(mapping, field);
      if (given[part] === null) return raw`${column.node} is null`;
      if (listed.includes(field)) return builder.inList([column], ({ keys = [] }) => [keys[part]], 'cells');
      const collation = collationOf(writing, upsert, field);
      if (collation && storageOf(field.codec).type === 'text' && !builder.formOf(column).key)
        return builder.compare({ ...column, node: raw`${column.node} collate ${name(collation)}` }, '=', part);
      const rounded = isWritable ? roundedValue(builder, column, first + part) : undefined;
      return rounded ? raw`${column.node} = ${rounded}` : builder.compare(column, '=', part);
    });
    const condition = conditionOf(index);
    return [...tests, ...(condition ? [condition] : []), ...meets(mapping, scope)(builder, table)];
  };
  const cellsOf = (field: ColumnField, part: number): readonly unknown[] =>
    listed.includes(field) ? (spellings?.get(field)?.get(identityOf([field], [given[part]])) ?? []) : [];
  return {
    name: `conflict ${isWritable}${pathsOf(listed)}${args.key}`,
    values: [...args.values, ...given.map(boundValue)],
    keys: listed.length > 0 ? on.map(cellsOf) : undefined,
    filter,
  };
}
