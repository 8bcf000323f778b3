import type { ColumnForm } from '../../dialects/column-form.js';
import { type Key, keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { hasSpellings, respell } from '../../mapping/codecs/spelling.js';
import { isTimestampCodec, NEEDS_UNIT } from '../../mapping/codecs/timestamp.js';
import { linkOf } from '../../mapping/link.js';
import type { ColumnField, Mapping } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { askedColumn, type ColumnFacts } from '../kysely/column-facts.js';
import { keyBatches } from '../read/key-batches.js';
import { Queries } from '../read/queries.js';
import { Addend, HeldCell, operandOfParameter, type Row, Unwritable, writeError } from '../request/row.js';
import { onBehalfOf } from '../sql/comparisons.js';
import { valueStatement } from '../sql/count.js';
import { hasValues } from '../sql/row-filters.js';
import { cellsStatement } from '../sql/write-statements.js';
import { columnReader } from './returned-rows.js';
import { isLongDecimal, lossError } from './table-write.js';
import type { WriteConnection } from './write-connection.js';

// Turns encoded values into the cells that their columns' other rows would have, so that other programs still match them.

interface Referenced {
  readonly mapping: Mapping;
  readonly field: ColumnField;
}

/** The column that a foreign key of one part refers to, or that this part of a longer one does. */
function referencedBy(mapping: Mapping, field: ColumnField): Referenced | undefined {
  for (const property of mapping.relations.keys()) {
    try {
      const { kind, local, remote, target } = linkOf(mapping, property);
      if (kind === 'belongsTo' && local.includes(field))
        return { mapping: target, field: remote[local.indexOf(field)] };
    } catch (error) {
      // A relation that cannot be resolved is reported when it is fetched.
      if (!(error instanceof RowplanError)) throw error;
    }
  }
  return undefined;
}

/**
 * A foreign key must repeat its parent's cell, or the database would not see that they are equal. Gives that cell for each
 * value that has a parent, where its spelling or its finer digits can be more than the value says.
 */
function* parentCells(
  held: WriteConnection,
  owner: Queries,
  field: ColumnField,
  { form }: ColumnFacts,
  values: readonly unknown[],
): Steps<Map<Key, unknown>> {
  const { session, mapping } = owner;
  const cells = new Map<Key, unknown>();
  const codec = storageOf(field.codec);
  const dropsDigits = codec.type === 'timestamp' && !codec.exact && !codec.unit;
  const parent = dropsDigits || (form.spelt && hasSpellings(codec)) ? referencedBy(mapping, field) : undefined;
  const theirs = parent && storageOf(parent.field.codec);
  if (!parent || theirs?.type !== codec.type || theirs.zone !== codec.zone || theirs.unit) return cells;

  const queries = owner.of(parent.mapping);
  const reader = columnReader(queries, [parent.field]);
  const statement = queries.cached(`cells of ${parent.field.path}`, () =>
    cellsStatement(session, parent.field.table, hasValues(parent.mapping, [parent.field]), reader.plan),
  );
  const operands = [...new Set(values)].map((value) => operandOfParameter(field, value));
  for (const keys of yield* keyBatches(session.forms, held.lookups, [operands])) {
    for (const row of (yield* held.run(statement, { values: [], keys })).rows) {
      const [cell] = reader.cells(row, [parent.field]);
      const key = dropsDigits ? Number(codec.decode(cell)) : keyOf(codec, cell);
      if (cells.has(key) && keyOf(codec, cells.get(key)) !== keyOf(codec, cell)) {
        throw writeError(
          mapping,
          field.path,
          `the Date matches more than one ${parent.mapping.name}. Map both columns with { exact: true }.`,
        );
      }
      cells.set(key, cell);
    }
  }
  return cells;
}

/** Refuses, ahead of a write, a cell that its column's stored type would change. */
function* checkLosses(
  held: WriteConnection,
  queries: Queries,
  field: ColumnField,
  { losses, isDouble }: ColumnForm,
  rows: readonly Row[],
): Steps<void> {
  // Otherwise a rounded decimal shows in what the write returns, and the write is undone.
  if (!losses && !field.secret && !held.protection.unprotected) return;
  const values = rows.map((row) => row.get(field)).filter((value) => value !== null);
  if (isDouble && values.some((value) => isLongDecimal(field, value)))
    throw lossError(queries.mapping, field, 'SQLite would round the decimal to 15 digits. Store it in a text column.');
  if (!losses || values.length === 0) return;
  const test = queries.cached('losses', () => valueStatement(losses.test(({ values: given }) => given)));
  for (const [batch] of yield* keyBatches(queries.session.forms, held.lookups, [values])) {
    if ((yield* held.readNumber({ statement: test, values: batch })) !== 1)
      throw lossError(queries.mapping, field, losses.reason);
  }
}

function* storeColumn(held: WriteConnection, queries: Queries, field: ColumnField, rows: readonly Row[]): Steps<void> {
  const { session, mapping } = queries;
  const codec = storageOf(field.codec);
  const values = rows.map((row) => row.get(field)).filter((value) => value !== null);
  const samples = hasSpellings(codec) && codec.spelling === undefined && values.length > 0;
  const facts = yield* held.lookups.factsOf(askedColumn(session, field, samples), true);
  const { stored, form, sample } = facts;
  if (stored?.computed && field.generated) return rows.forEach((row) => row.delete(field));
  for (const value of values) if (value instanceof Unwritable) throw value.error;
  if (codec.type === 'timestamp' && sample?.numeric) {
    const message = `Cannot write ${mapping.name}.${field.path}: the column holds numbers. ${NEEDS_UNIT}`;
    throw new RowplanError('VALUE_INVALID', message, { entity: mapping.name, path: field.path });
  }

  const spelling = form.spelt ? (codec.spelling ?? sample?.spelling) : undefined;
  const parents = values.length > 0 ? yield* parentCells(held, queries, field, facts, values) : undefined;
  const zero = codec.type === 'date' ? '0000-00-00' : '0000-00-00 00:00:00';
  function cellFor(value: unknown): unknown {
    if (value === null) return field.zeroDateIsNull && stored?.nullable === false && !form.assigned ? zero : null;
    const parent = parents?.size ? parents.get(keyOf(codec, value)) : undefined;
    if (parent !== undefined && !form.spelt && isTimestampCodec(codec))
      return codec.parameterFor(codec.instantIn(parent), session.dialect.encoding);
    const cell = parent ?? (spelling === undefined ? value : respell(codec, value, spelling));
    return form.written && !(cell === parent && cell instanceof Uint8Array) ? form.written(cell as never) : cell;
  }
  for (const row of rows)
    row.set(
      field,
      onBehalfOf({ entity: mapping.name, field }, () => cellFor(row.get(field))),
    );
  yield* checkLosses(held, queries, field, form, rows);
}

const isFinal = (value: unknown): boolean => value instanceof Addend || value instanceof HeldCell;

/** Changes the rows, which are all of one entity. A column that the database computes is taken out. */
export function* toStoredCells(held: WriteConnection, queries: Queries, rows: readonly Row[]): Steps<void> {
  const fields = new Set<ColumnField>();
  for (const row of rows) for (const field of row.keys()) fields.add(field);
  for (const field of fields)
    yield* storeColumn(
      held,
      queries,
      field,
      rows.filter((row) => row.has(field) && !isFinal(row.get(field))),
    );
}
