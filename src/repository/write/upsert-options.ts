import { joinKey } from '../../hydrate/readers.js';
import { type Key, keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { hierarchyOf } from '../../mapping/hierarchy.js';
import { type ColumnField, columnsOf, type Mapping } from '../../mapping/mapping.js';
import { type RowplanError, typeName } from '../../support/errors.js';
import { didYouMean, quoted } from '../../support/names.js';
import { Queries } from '../read/queries.js';
import { expectKey, isComparable } from '../request/condition.js';
import { encodeChange, encodeRow, type Row, writeError } from '../request/row.js';
import { bySubtype, type NewRow, NewRows } from './new-rows.js';
import { ScopeRule } from './scope-rule.js';
import type { Written } from './written.js';

/** One row of an upsert. */
export interface Upserted extends NewRow {
  /** What to write if its entity is there already. */
  readonly changes: Row;
  /** Its values in the columns `on`, as one. Undefined if the database is to generate its key, so that it is new. */
  readonly identity: Key | undefined;
  written?: Written;
}

/** The rows of one subtype. */
export interface Requested {
  readonly mapping: Mapping;
  readonly on: readonly ColumnField[];
  readonly rule: ScopeRule | undefined;
  /** The changes, if they are the same for every row and not its own values. */
  readonly common: Row | undefined;
  readonly rows: readonly Upserted[];
}

function columnsNamed(mapping: Mapping, option: string, names: unknown): ColumnField[] {
  if (!Array.isArray(names))
    throw writeError(mapping, '', `the option "${option}" must be a list of properties, found ${typeName(names)}.`);
  const fields = names.flatMap((name: unknown) => {
    const field = mapping.fields.get(name as string);
    if (field) return columnsOf([field]);
    const hint = didYouMean(String(name), mapping.fields.keys());
    throw writeError(mapping, '', `"${option}" names ${quoted(String(name))}, which is no property.${hint}`);
  });
  return [...new Set(fields)];
}

function parseOn(mapping: Mapping, given: unknown): readonly ColumnField[] {
  const on = given === undefined ? mapping.key : columnsNamed(mapping, 'on', given);
  if (on.length === 0) throw writeError(mapping, '', 'the option "on" names no property.');
  const unfit = on.find((field) => !isComparable(field) || (field.readOnly && !field.key));
  if (unfit)
    throw writeError(mapping, unfit.path, 'an upsert cannot match rows by JSON, an array or a read-only column.');
  return on;
}

const NULL_PART = '\0null';

export const needsValue = (mapping: Mapping, { path }: ColumnField): RowplanError =>
  writeError(mapping, path, 'an upsert matches rows by it, so it needs a value, and not null.');

export function sameRows(mapping: Mapping, on: readonly ColumnField[]): RowplanError {
  return writeError(mapping, '', `two rows of the upsert have the same ${on.map(({ path }) => path).join(' and ')}.`);
}

/** What is equal for cells, or parameters, that a condition takes for one value. A Date stands for its millisecond. */
export function identityOf(on: readonly ColumnField[], cells: readonly unknown[]): Key {
  return joinKey(
    on.map(({ codec }, part) => {
      const storage = storageOf(codec);
      if (cells[part] === null) return NULL_PART;
      return storage.type === 'timestamp' && !storage.exact
        ? Number(storage.decode(cells[part]))
        : keyOf(storage, cells[part]);
    }),
  );
}

function identify({ mapping, row }: NewRow, on: readonly ColumnField[]): Key | undefined {
  if (on.some((field) => field.key && field.generated && !row.has(field))) return undefined;
  const missing = on.find((field) => !row.has(field));
  if (missing) throw needsValue(mapping, missing);
  return identityOf(
    on,
    on.map((field) => row.get(field)),
  );
}

function parseUpdate(
  queries: Queries,
  on: readonly ColumnField[],
  update: unknown,
): { common?: Row; of(row: Row): Row } {
  const { mapping, session } = queries;
  const fixed = [...mapping.key, ...on, hierarchyOf(mapping)?.discriminator];
  const common =
    update === undefined || Array.isArray(update)
      ? undefined
      : encodeRow(mapping, update, session.dialect.encoding, encodeChange);
  const listed = Array.isArray(update) ? columnsNamed(mapping, 'update', update) : undefined;
  const unfit = [...(listed ?? common?.keys() ?? [])].find((field) => fixed.includes(field));
  if (unfit)
    throw writeError(mapping, unfit.path, 'an upsert cannot change the key, the subtype or what it matches rows by.');
  const isChanged = (field: ColumnField): boolean => listed?.includes(field) ?? !fixed.includes(field);
  return { common, of: (row) => new Map(common ?? [...row].filter(([field]) => isChanged(field))) };
}

/** Gives the rows in their order, and by subtype. */
export function parseUpsert(
  base: Queries,
  pending: NewRows,
  options: unknown = {},
): { rows: Upserted[]; upserts: Requested[] } {
  const given = options as { on?: unknown; update?: unknown };
  expectKey(base.mapping);
  const on = parseOn(base.mapping, given.on);
  const updates = new Map(
    [base.mapping, ...pending.rules.keys()].map((mapping) => [
      mapping,
      parseUpdate(base.of(mapping), on, given.update),
    ]),
  );

  const seen = new Set<Key>();
  const rows = pending.rows.map((each): Upserted => {
    const identity = identify(each, on);
    if (identity !== undefined) {
      if (seen.has(identity)) throw sameRows(base.mapping, on);
      seen.add(identity);
    }
    return { ...each, identity, changes: updates.get(each.mapping)?.of(each.row) as Row };
  });
  const upserts = bySubtype(rows).map(([mapping, ofSubtype]) => ({
    mapping,
    on,
    rule: pending.rules.get(mapping),
    common: updates.get(mapping)?.common,
    rows: ofSubtype.filter(({ identity }) => identity !== undefined),
  }));
  return { rows, upserts };
}
