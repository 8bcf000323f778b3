import { partsOf } from '../../dialects/all-parts.js';
import type { StoredIndex } from '../../dialects/table-facts.js';
import { joinKey } from '../../hydrate/readers.js';
import type { Key } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { quoted } from '../../support/names.js';
import { uniqueWithin } from '../facts/facts.js';
import { columnsIn, conjuncts } from '../request/condition-parts.js';
import { writeError } from '../request/row.js';
import { entityReader } from './returned-rows.js';
import { needsValue, type Requested, sameRows, type Upserted } from './upsert-options.js';
import type { Writing } from './writing.js';
import type { Written } from './written.js';

// The unique index that an upsert goes by, which alone says what rows are equal.

/** What the subtypes of one attempt at an upsert share. */
export interface Progress {
  /** An attempt before this one may have lost a race for a missing row. */
  readonly isRetry: boolean;
  /** The rows that it has met, by their keys. */
  readonly claimed: Map<Key, Upserted>;
  /** It has inserted a row because a read found none, which another writer may have inserted since. */
  mayHaveRaced: boolean;
}

export interface Upsert extends Requested {
  /** Undefined where rules or triggers write elsewhere, and the table has none. */
  readonly index: StoredIndex | undefined;
  /** Whether the engine's own upsert would go by it. */
  readonly isArbiter: boolean;
  readonly progress: Progress;
}

export function withIndex({ facts, mapping }: Writing, requested: Requested, progress: Progress): Upsert {
  const { on, rule, rows } = requested;
  const indexes = uniqueWithin(facts, on[0].table, on).filter(({ parts }) => parts.length === on.length);
  const whole = indexes.filter(({ partial }) => !partial);
  const index = whole.find(({ nullsEqual }) => nullsEqual) ?? whole.at(0) ?? indexes.at(0);
  const columns = (): string => on.map(({ name }) => quoted(name)).join(', ');
  const refuse = (problem: string): never => {
    throw writeError(mapping, '', `${problem}: ${columns()}.`);
  };
  // Without one, two writers could both insert.
  if (!index && !facts.table(mapping.tables[0]).redirects)
    refuse('an upsert needs a unique index on exactly the columns that it matches rows by');
  const isUnknown =
    index?.partial === true && indexes.some(({ condition }) => !condition || condition !== index.condition);
  // A scope that leaves out deleted rows stands in for the condition.
  if (isUnknown && !conjuncts(rule?.condition).some(({ kind }) => kind === 'null'))
    refuse(
      'an upsert cannot tell which rows to match. Several partial indexes, or one whose condition is not among the facts, have its columns',
    );
  const isNull = (field: ColumnField): boolean => rows.some(({ row }) => row.get(field) === null);
  const unmatched = index?.nullsEqual ? undefined : on.find(isNull);
  if (unmatched) throw needsValue(mapping, unmatched);
  const isArbiter = index !== undefined && !isUnknown && !indexes.some(({ noArbiter }) => noArbiter);
  return { ...requested, index: isUnknown ? undefined : index, isArbiter, progress };
}

/** The collation under which the index compares a column, where that may not be the column's own. */
export function collationOf({ session }: Writing, { index }: Upsert, { name }: ColumnField): string | undefined {
  const { sameColumn } = partsOf(session.dialect).catalog;
  return index?.parts.find(({ column }) => sameColumn(column, name))?.collation;
}

/** No collation or rounding makes two values of these types equal. */
const EXACT_TYPES = ['int', 'bigint', 'uuid', 'boolean', 'date'];

/** The columns in which the index may hold equal two values that differ in JavaScript. */
export const looseColumns = ({ on }: Requested): ColumnField[] =>
  on.filter(({ codec }) => !EXACT_TYPES.includes(storageOf(codec).type));

/** Notes which stored row a row of the upsert has met, and refuses it if another has met the same. */
export function claim(upsert: Upsert, upserted: Upserted, written: Written): void {
  const { writing, row } = written;
  const { mapping } = writing;
  upserted.written = written;
  const loose = looseColumns(upsert);
  // A statement that stands alone has refused them by itself.
  if (loose.length === 0 || writing.isAlone || mapping.key.some(({ secret }) => secret)) return;
  const reader = entityReader(writing);
  const cells = written.key ?? reader.cells(row, mapping.key);
  if (cells.includes(null)) return;
  // A key may be unique only within a tenant.
  const scoped = columnsIn(upsert.rule?.condition);
  const telling = upsert.on.filter((field) => !loose.includes(field) || scoped.includes(field));
  const key = joinKey([reader.keyOf(mapping.key, cells), ...telling.map((field) => String(upserted.row.get(field)))]);
  const { claimed } = upsert.progress;
  if ((claimed.get(key) ?? upserted) !== upserted) throw sameRows(mapping, upsert.on);
  claimed.set(key, upserted);
}
