import type { ColumnForm } from '../../dialects/column-form.js';
import type { Sample } from '../../dialects/table-facts.js';
import { type Key, keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { hasSpellings, respell } from '../../mapping/codecs/spelling.js';
import { isTimestampCodec, NEEDS_UNIT } from '../../mapping/codecs/timestamp.js';
import { linkOf } from '../../mapping/link.js';
import type { ColumnField, Mapping } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import type { Needs } from '../facts/facts.js';
import { keyBatches } from '../read/key-batches.js';
import { Addend, UnchangedCell, operandOfParameter, type Row, Unwritable, writeError } from '../request/row.js';
import type { ColumnFacts } from '../sql/column-facts.js';
import { onBehalfOf } from '../sql/comparisons.js';
import { valueStatement } from '../sql/count.js';
import { hasValues } from '../sql/row-filters.js';
import { cellsStatement } from '../sql/write-statements.js';
import { columnReader } from './returned-rows.js';
import { isLongDecimal, lossError } from './table-write.js';
import type { Writing } from './writing.js';

// Turns encoded values into the cells that their columns' other rows would have, so that other programs still match them.

interface Referenced {
  readonly mapping: Mapping;
  readonly field: ColumnField;
}

function fieldsOf(rows: readonly Row[]): Set<ColumnField> {
  const fields = new Set<ColumnField>();
  for (const row of rows) for (const field of row.keys()) fields.add(field);
  return fields;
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

/** Adds the facts that it takes to spell the values of these rows. */
export function needCells(needs: Needs, mapping: Mapping, rows: readonly Row[]): Needs {
  for (const field of fieldsOf(rows)) {
    const codec = storageOf(field.codec);
    if (!hasSpellings(codec) || rows.every((row) => (row.get(field) ?? null) === null)) continue;
    // A UUID may be sought too, and is in more spellings if the sample has a mixed one.
    if (codec.spelling === undefined || codec.type === 'uuid') needs.sample(field.table, field.name, codec);
    const parent = referencedBy(mapping, field)?.field;
    if (parent) needs.table(parent.table);
    if (parent && storageOf(parent.codec).type === 'uuid')
      needs.sample(parent.table, parent.name, storageOf(parent.codec));
  }
  return needs;
}

/**
 * A foreign key must repeat its parent's cell, or the database would not see that they are equal. Gives that cell for each
 * value that has a parent, where its spelling or its finer digits can be more than the value says.
 */
function* parentCells(
  writing: Writing,
  field: ColumnField,
  { form }: ColumnFacts,
  values: readonly unknown[],
): Steps<Map<Key, unknown>> {
  const { mapping } = writing;
  const cells = new Map<Key, unknown>();
  const codec = storageOf(field.codec);
  const dropsDigits = codec.type === 'timestamp' && !codec.exact && !codec.unit;
  const parent = dropsDigits || (form.spelt && hasSpellings(codec)) ? referencedBy(mapping, field) : undefined;
  const theirs = parent && storageOf(parent.field.codec);
  if (!parent || theirs?.type !== codec.type || theirs.zone !== codec.zone || theirs.unit) return cells;

  const ofParent = writing.of(parent.mapping);
  const reader = columnReader(ofParent, [parent.field]);
  const statement = ofParent.planned(`cells of ${parent.field.path}`, (context) =>
    cellsStatement(context, parent.field.table, hasValues(parent.mapping, [parent.field]), reader.plan),
  );
  const operands = [...new Set(values)].map((value) => operandOfParameter(field, value));
  for (const keys of yield* keyBatches(writing.call, [operands])) {
    for (const row of (yield* writing.run(statement, { values: [], keys })).rows) {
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
  writing: Writing,
  field: ColumnField,
  { losses, isDouble }: ColumnForm,
  rows: readonly Row[],
): Steps<void> {
  // Otherwise a rounded decimal shows in what the write returns, and the write is undone.
  const isUnseen = field.secret === true || writing.options.returning !== undefined;
  if (!losses && !isUnseen && !writing.attempt.protection.unprotected) return;
  const values = rows.map((row) => row.get(field)).filter((value) => value !== null);
  if (isDouble && values.some((value) => isLongDecimal(field, value)))
    throw lossError(writing.mapping, field, 'SQLite would round the decimal to 15 digits. Store it in a text column.');
  const { inUtc, fromFile } = writing.facts.known(field.table);
  if (!losses || values.every((value) => inUtc && !fromFile && losses.passesInUtc(value))) return;
  const test = writing.cached('losses', () => valueStatement(losses.test(({ values: given }) => given)));
  for (const [batch] of yield* keyBatches(writing.call, [values])) {
    if ((yield* writing.readNumber(test, batch)) !== 1) throw lossError(writing.mapping, field, losses.reason);
  }
}

function* storeColumn(writing: Writing, field: ColumnField, rows: readonly Row[]): Steps<void> {
  const { session, mapping } = writing;
  const codec = storageOf(field.codec);
  const values = rows.map((row) => row.get(field)).filter((value) => value !== null);
  const isSampled = hasSpellings(codec) && codec.spelling === undefined && values.length > 0;
  const sampleOf = (): Sample | undefined =>
    isSampled ? writing.facts.sample(field.table, field.name, codec) : undefined;
  const isComputed = (): boolean => field.generated === true && writing.columnFacts(field).stored?.computed === true;
  const { inUtc, fromFile } = writing.facts.known(field.table);
  const { route, store } = session.shared;
  // An empty column may have got its first value since.
  const mayMislead = sampleOf()?.empty ?? session.rules.mustBeFresh(codec, { own: route.own, inUtc });
  if (isComputed() || (mayMislead && !store.isSettled)) yield* writing.confirmFacts(field.table);
  // Only the database's refusal can confirm a file.
  if (isComputed() && (!fromFile || writing.attempt.cautions.includes('computed column')))
    return rows.forEach((row) => row.delete(field));
  const [facts, sample] = [writing.columnFacts(field), sampleOf()];
  const { stored, form } = facts;
  for (const value of values) if (value instanceof Unwritable) throw value.error;
  if (codec.type === 'timestamp' && sample?.numeric) {
    const message = `Cannot write ${mapping.name}.${field.path}: the column holds numbers. ${NEEDS_UNIT}`;
    throw new RowplanError('VALUE_INVALID', message, { entity: mapping.name, path: field.path });
  }

  const spelling = form.spelt ? (codec.spelling ?? sample?.spelling) : undefined;
  const parents = values.length > 0 ? yield* parentCells(writing, field, facts, values) : undefined;
  const zero = codec.type === 'date' ? '0000-00-00' : '0000-00-00 00:00:00';
  function cellFor(value: unknown): unknown {
    if (value === null) return field.zeroDateIsNull && stored && !stored.nullable && !form.assigned ? zero : null;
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
  yield* checkLosses(writing, field, form, rows);
}

const isFinal = (value: unknown): boolean => value instanceof Addend || value instanceof UnchangedCell;

/** Whether every value of the column is stored as it is encoded, so that `storeColumn` would have nothing to do. */
function isStoredAsGiven(writing: Writing, field: ColumnField): boolean {
  const [{ stored, form }, codec] = [writing.columnFacts(field), storageOf(field.codec)];
  // A float may be one that cannot be written.
  const isPlain = !hasSpellings(codec) && codec.type !== 'float' && !codec.operand;
  return (
    isPlain && writing.session.shared.route.own && !stored?.computed && !form.written && !form.losses && !form.isDouble
  );
}

/** Changes the rows, which are all of one entity. A column that the database computes is taken out. */
export function* toStoredCells(writing: Writing, rows: readonly Row[]): Steps<void> {
  for (const field of fieldsOf(rows)) {
    if (isStoredAsGiven(writing, field)) continue;
    yield* storeColumn(
      writing,
      field,
      rows.filter((row) => row.has(field) && !isFinal(row.get(field))),
    );
  }
}
