import { partsOf } from '../dialects/all-parts.js';
import { isUnique, type TableInfo } from '../dialects/metadata.js';
import { variantsOf } from '../mapping/hierarchy.js';
import { type ColumnField, columnsOf } from '../mapping/mapping.js';
import { quoted } from '../support/names.js';
import { referredColumn } from './column-forms.js';
import { columnSource } from './column-source.js';
import { type Context, findTable, listed, namesOf, reportColumnMissing } from './problems.js';
import { fitOf } from './type-fit.js';

/** `shared` says that rows of other subtypes leave the column NULL. */
function checkColumn(context: Context, table: TableInfo, field: ColumnField, shared: boolean): void {
  const { rules } = context.lookup;
  const { path, codec } = field;
  const column = context.lookup.column(table, field.name);
  if (!column) return reportColumnMissing(context, table, field.name, path);
  const stored = `${quoted(table.name)}.${quoted(column.name)}`;
  // A foreign key holds nothing but the values of its key.
  const isIntegerReference =
    rules.kindOf(column) === 'bigint' && rules.kindOf(referredColumn(context.lookup.database, table, column)) === 'int';
  const fit = isIntegerReference && codec.type === 'int' ? 'exact' : fitOf(rules, codec, column);
  if (fit === 'exact' || fit === 'loose') context.sample(table, column, field);
  if (column.generated === 'computed' && !field.readOnly) {
    context.report(
      'warning',
      'STORED_FORM',
      path,
      `${stored} is computed, and the mapping does not say so.`,
      'Add .readOnly().',
    );
  }
  // The name of an enum's type does not show its labels.
  const labels = column.enumValues && !/^enum\(/i.test(column.type) ? ` ${listed(column.enumValues)}` : '';
  const declared = `${stored} is ${column.type}${labels}`;
  const fix = `Map it as ${columnSource(rules, column, field.name).call}, or change the column.`;
  if (fit === 'incompatible')
    context.report(
      'error',
      'TYPE_INCOMPATIBLE',
      path,
      `${declared}, which this col.${codec.type} does not match.`,
      fix,
    );
  else if (fit === 'lossy')
    context.report(
      'error',
      'TYPE_LOSSY',
      path,
      `${declared}, so some values do not fit between it and this col.${codec.type}.`,
      fix,
    );
  else if (fit === 'loose' && codec.type === 'decimal') {
    // An engine that has no exact decimals keeps them as text.
    const needsText = rules.fitOf(codec, column, 'text') === 'exact';
    context.report(
      'warning',
      'TYPE_LOSSY',
      path,
      `${declared}, but ${needsText ? 'SQLite keeps only' : 'that keeps at most'} 15 digits of a number.`,
      `Store it in a ${needsText ? 'text' : 'decimal'} column.`,
    );
  } else if (fit === 'loose')
    context.report('warning', 'TYPE_INCOMPATIBLE', path, `${declared}, and is read as plain text.`, fix);

  // A catalog takes nearly every column of a view for nullable.
  if (table.kind === 'view') return;
  if (column.nullable && !field.holdsNull && !shared) {
    // Where a primary key takes NULL, few tables forbid that and few hold one.
    if (table.primaryKey.includes(column.name)) return context.seekNull(table, column, field);
    context.report(
      'error',
      'NULLABILITY',
      path,
      `${stored} allows NULL, and the mapping does not.`,
      'Add .nullable(), or make the column NOT NULL.',
    );
  } else if (!column.nullable && field.nullable && !field.zeroDateIsNull) {
    context.report(
      'warning',
      'NULLABILITY',
      path,
      `${stored} is NOT NULL, and the mapping allows null.`,
      'Remove .nullable().',
    );
  }
}

function checkKey(context: Context, table: TableInfo, key: readonly ColumnField[]): void {
  const names = context.lookup.names(table, namesOf(key));
  if (table.kind === 'view' || !names || isUnique(table, names)) return;
  const fix = `Mark ${listed(table.primaryKey)} with .key().`;
  if (table.inherited && isUnique({ ...table, inherited: undefined }, names)) {
    context.report(
      'warning',
      'KEY_MISMATCH',
      '',
      `Nothing keeps ${listed(names)} unique across ${quoted(table.name)} and the tables that inherit from it.`,
      'Draw their keys from one sequence, or use partitions.',
    );
  } else if (table.primaryKey.length === 0) {
    if (key.length > 0)
      context.report(
        'warning',
        'KEY_MISMATCH',
        '',
        `Nothing keeps ${listed(names)} unique in ${quoted(table.name)}.`,
        'Add a primary key.',
      );
  } else if (key.length === 0)
    context.report(
      'warning',
      'KEY_MISMATCH',
      '',
      `${quoted(table.name)} has a primary key, and the mapping has none.`,
      fix,
    );
  else
    context.report(
      'error',
      'KEY_MISMATCH',
      '',
      `The key ${listed(names)} is not unique in ${quoted(table.name)}, whose primary key is ${listed(table.primaryKey)}.`,
      fix,
    );
}

/** With no RETURNING, an inserted row is found by its key or by the table's counter. */
function checkFoundAgain(context: Context, table: TableInfo, key: readonly ColumnField[]): void {
  const { database } = context.lookup;
  const { sql } = partsOf(database);
  const hasCounter = table.columns.some(({ generated }) => generated === 'identity');
  if (database.returning.insert || table.kind === 'view' || hasCounter) return;
  for (const field of key) {
    const column = context.lookup.column(table, field.name);
    if (column?.default === undefined || !(field.generated || field.readOnly) || sql.keyDefault(column.default))
      continue;
    context.report(
      'warning',
      'KEY_NOT_RETURNED',
      field.path,
      `The database does not tell what it generates for ${quoted(table.name)}.${quoted(column.name)}, so an insert that leaves it out cannot find its row again.`,
      'Give the key a value, or insert with { returning: false }.',
    );
  }
}

export function checkTables(context: Context): void {
  const { mapping, lookup } = context;
  const inherited = columnsOf(mapping.parent?.fields.values() ?? []);
  const own = columnsOf(mapping.fields.values()).filter((field) => !inherited.includes(field));
  const name = mapping.tables[mapping.tables.length - 1];
  const shared = mapping.parent?.tables.includes(name) ?? false;
  const table = shared ? lookup.table(name) : findTable(context, name, '');
  if (!table) return;
  const key = shared ? [] : (name.joined?.key ?? mapping.key);
  for (const field of new Set([...key, ...own])) checkColumn(context, table, field, shared);
  if (shared) return;
  checkKey(context, table, key);
  if (!name.joined) checkFoundAgain(context, table, key);
  if (table.transactional === false) {
    const message = `${quoted(table.name)} cannot roll back, so a write that fails may leave some of its rows stored.`;
    context.report(
      'warning',
      'TABLE_NOT_TRANSACTIONAL',
      '',
      message,
      'Move it to an engine with transactions, such as InnoDB.',
    );
  }

  const mapped = [...key, ...variantsOf(mapping).flatMap(({ fields }) => columnsOf(fields.values()))].map((field) =>
    lookup.column(table, field.name),
  );
  for (const column of table.kind === 'view' ? [] : table.columns) {
    const takesNull = column.nullable && !table.primaryKey.includes(column.name);
    if (mapped.includes(column) || takesNull || column.generated || column.default !== undefined) continue;
    const message = `${quoted(table.name)}.${quoted(column.name)} is required but not mapped, so inserts will fail.`;
    context.report(
      'warning',
      'COLUMN_UNMAPPED',
      '',
      message,
      `Map it as ${columnSource(lookup.rules, column, column.name).call}.`,
    );
  }
}
