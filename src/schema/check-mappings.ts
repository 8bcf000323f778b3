import { type Adapter, expectAdapter, type Timing } from '../adapters/adapter.js';
import type { Source } from '../mapping/entity.js';
import { variantsOf } from '../mapping/hierarchy.js';
import { type Link, linksOf } from '../mapping/link.js';
import { type ColumnField, columnsOf, type Mapping, mappingOf, type TableName } from '../mapping/mapping.js';
import { RowplanError, typeName } from '../support/errors.js';
import { didYouMean, quoted } from '../support/names.js';
import { columnSource } from './column-source.js';
import { Lookup } from './lookup.js';
import { isUnique, type TableInfo } from './metadata.js';
import { readDatabase } from './read-schema.js';
import { fitOf } from './type-fit.js';

/** One way in which a mapping and the database disagree. */
export interface MappingProblem {
  /** An error can fail a query or change a value. A warning is worth a look. */
  readonly severity: 'error' | 'warning';
  readonly code:
    | 'TABLE_MISSING'
    | 'COLUMN_MISSING'
    | 'COLUMN_UNMAPPED'
    | 'TYPE_INCOMPATIBLE'
    | 'TYPE_LOSSY'
    | 'NULLABILITY'
    | 'KEY_MISMATCH'
    | 'RELATION_MISMATCH';
  readonly entity: string;
  /** The property; empty for the entity itself. */
  readonly path: string;
  readonly message: string;
  readonly fix: string;
}

interface Context {
  readonly lookup: Lookup;
  readonly mapping: Mapping;
  report(
    severity: MappingProblem['severity'],
    code: MappingProblem['code'],
    path: string,
    message: string,
    fix: string,
  ): void;
}

const listed = (names: readonly (string | null)[]): string => `(${names.join(', ')})`;
const namesOf = (fields: readonly ColumnField[]): string[] => fields.map(({ name }) => name);

function findTable(context: Context, name: TableName, path: string): TableInfo | undefined {
  const table = context.lookup.table(name);
  if (!table) {
    const known = context.lookup.database.tables.map((each) => each.name);
    const fix = `Correct the table's name or schema, or create it.${didYouMean(name.name, known)}`;
    context.report(
      'error',
      'TABLE_MISSING',
      path,
      `There is no table ${quoted(name.schema ? `${name.schema}.${name.name}` : name.name)}.`,
      fix,
    );
  }
  return table;
}

function reportColumnMissing(context: Context, table: TableInfo, name: string, path: string): void {
  const fix = `Correct or remove the property, or add the column.${didYouMean(
    name,
    table.columns.map((column) => column.name),
  )}`;
  context.report('error', 'COLUMN_MISSING', path, `${quoted(table.name)} has no column ${quoted(name)}.`, fix);
}

/** `shared` says that rows of other subtypes leave the column NULL. */
function checkColumn(context: Context, table: TableInfo, field: ColumnField, shared: boolean): void {
  const { engine } = context.lookup.database;
  const { path, codec } = field;
  const column = context.lookup.column(table, field.name);
  if (!column) return reportColumnMissing(context, table, field.name, path);
  const stored = `${quoted(table.name)}.${quoted(column.name)}`;
  const fit = fitOf(engine, codec, column);
  const declared = `${stored} is ${column.type}${column.enumValues && engine === 'postgres' ? ` ${listed(column.enumValues)}` : ''}`;
  const fix = `Map it as ${columnSource(engine, column, field.name).call}, or change the column.`;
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
    context.report(
      'warning',
      'TYPE_LOSSY',
      path,
      `${declared}, but SQLite keeps only 15 digits of a number.`,
      'Store it in a text column.',
    );
  } else if (fit === 'loose')
    context.report('warning', 'TYPE_INCOMPATIBLE', path, `${declared}, and is read as plain text.`, fix);

  // A catalog takes nearly every column of a view for nullable.
  if (table.kind === 'view') return;
  if (column.nullable && !field.holdsNull && !shared) {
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
  if (table.primaryKey.length === 0) {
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

function checkTables(context: Context): void {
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

  const mapped = [...key, ...variantsOf(mapping).flatMap(({ fields }) => columnsOf(fields.values()))].map((field) =>
    lookup.column(table, field.name),
  );
  for (const column of table.kind === 'view' ? [] : table.columns) {
    if (mapped.includes(column) || column.nullable || column.generated || column.default !== undefined) continue;
    const message = `${quoted(table.name)}.${quoted(column.name)} is required but not mapped, so inserts will fail.`;
    context.report(
      'warning',
      'COLUMN_UNMAPPED',
      '',
      message,
      `Map it as ${columnSource(lookup.database.engine, column, column.name).call}.`,
    );
  }
}

/** Checks that the database has these columns of `holder` point at `key`. */
function checkForeignKey(
  context: Context,
  link: Link,
  holder: TableInfo | undefined,
  columns: readonly string[],
  key: readonly ColumnField[],
  owner: Mapping,
): void {
  const { lookup } = context;
  const from = lookup.names(holder, columns);
  if (!holder || !from || holder.kind !== 'table') return;
  // The key of a joined subtype stands in each of its tables.
  const targets = [
    { name: key[0].table, key },
    ...(key === owner.key ? owner.tables.map((name) => ({ name, key: name.joined?.key ?? key })) : []),
  ].flatMap((each) => {
    const table = lookup.table(each.name);
    const to = lookup.names(table, namesOf(each.key));
    return table && to && table.kind !== 'view' ? [{ table, to }] : [];
  });
  if (targets.length === 0) return;
  const declared = holder.foreignKeys.filter(
    (each) => each.from.columns.length === from.length && from.every((name) => each.from.columns.includes(name)),
  );
  const agrees = declared.some(({ from: own, to: other }) =>
    targets.some(
      ({ table, to }) =>
        table.schema === other.schema &&
        table.name === other.table &&
        from.every((name, part) => other.columns[own.columns.indexOf(name)] === to[part]),
    ),
  );
  if (agrees) return;
  const [subject, wanted] = [
    `${quoted(holder.name)} ${listed(from)}`,
    `${quoted(targets[0].table.name)} ${listed(targets[0].to)}`,
  ];
  if (declared.length === 0) {
    return context.report(
      'warning',
      'RELATION_MISMATCH',
      link.property,
      `No foreign key leads from ${subject} to ${wanted}.`,
      'Check the columns of the relation, or add the constraint.',
    );
  }
  const actual = `${quoted(declared[0].to.table)} ${listed(declared[0].to.columns)}`;
  context.report(
    'error',
    'RELATION_MISMATCH',
    link.property,
    `${subject} refers to ${actual}, not to ${wanted}.`,
    "Correct the relation's target or columns.",
  );
}

function checkLink(context: Context, link: Link): void {
  const { lookup } = context;
  const { junction, local, remote, owner, target, property } = link;
  if (junction) {
    const table = findTable(context, junction.table, property);
    for (const name of [...junction.from, ...junction.to])
      if (table && !lookup.column(table, name)) reportColumnMissing(context, table, name, property);
    checkForeignKey(context, link, table, junction.from, local, owner);
    return checkForeignKey(context, link, table, junction.to, remote, target);
  }
  if (link.kind === 'belongsTo')
    checkForeignKey(context, link, lookup.table(local[0].table), namesOf(local), remote, target);
  else checkForeignKey(context, link, lookup.table(remote[0].table), namesOf(remote), local, owner);

  const table = lookup.table(remote[0].table);
  const names = lookup.names(table, namesOf(remote));
  if (!link.many && remote !== target.key && table?.kind === 'table' && names && !isUnique(table, names)) {
    const message = `Nothing keeps ${listed(names)} unique in ${quoted(table.name)}, so the relation may meet several rows.`;
    context.report('warning', 'RELATION_MISMATCH', property, message, 'Add a unique index, or map it with hasMany.');
  }
}

/** Compares entities, and all that they lead to, with the database. It only reads the catalog, so it can run at start-up. */
export async function checkMappings(adapter: Adapter<Timing>, entities: readonly Source[]): Promise<MappingProblem[]> {
  expectAdapter('checkMappings()', adapter);
  if (typeName(entities) !== 'array')
    throw new RowplanError(
      'ARGUMENT_INVALID',
      `checkMappings() takes a list of entities, found ${typeName(entities)}.`,
    );
  return await checkResolved(
    adapter,
    entities.map((entity) => mappingOf(entity, 'Each item to check')),
  );
}

/** @internal */
export async function checkResolved(adapter: Adapter<Timing>, given: readonly Mapping[]): Promise<MappingProblem[]> {
  const mappings = new Set(given);
  const links = (mapping: Mapping): Link[] =>
    linksOf(mapping).filter(({ property }) => !mapping.parent?.relations.has(property));
  for (const mapping of mappings) {
    for (const other of [
      mapping.parent ?? mapping,
      ...variantsOf(mapping),
      ...links(mapping).map(({ target }) => target),
    ])
      mappings.add(other);
  }
  const tables = [...mappings].flatMap((mapping) => [
    ...mapping.tables,
    ...links(mapping).flatMap(({ junction }) => junction?.table ?? []),
  ]);
  const lookup = new Lookup(
    await readDatabase(
      adapter,
      tables.flatMap(({ schema }) => schema ?? []),
    ),
  );

  const problems: MappingProblem[] = [];
  for (const mapping of mappings) {
    const context: Context = {
      lookup,
      mapping,
      report: (severity, code, path, message, fix) =>
        void problems.push({ severity, code, entity: mapping.name, path, message, fix }),
    };
    checkTables(context);
    for (const link of links(mapping)) checkLink(context, link);
  }
  return problems;
}
