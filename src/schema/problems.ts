import type { ColumnInfo, TableInfo } from '../dialects/metadata.js';
import type { ColumnField, Mapping, TableName } from '../mapping/mapping.js';
import { didYouMean, quoted } from '../support/names.js';
import type { TableFinder } from './table-finder.js';

/** One way in which a mapping and the database disagree. */
export interface MappingProblem {
  /** An error can fail a query or change a value. A warning is worth a look. */
  readonly severity: 'error' | 'warning';
  readonly code:
    | 'TABLE_MISSING'
    | 'TABLE_NOT_TRANSACTIONAL'
    | 'COLUMN_MISSING'
    | 'COLUMN_UNMAPPED'
    | 'TYPE_INCOMPATIBLE'
    | 'TYPE_LOSSY'
    | 'STORED_FORM'
    | 'NULLABILITY'
    | 'KEY_MISMATCH'
    | 'KEY_NOT_RETURNED'
    | 'RELATION_MISMATCH';
  readonly entity: string;
  /** The property; empty for the entity itself. */
  readonly path: string;
  readonly message: string;
  readonly fix: string;
}

export interface Context {
  readonly lookup: TableFinder;
  readonly mapping: Mapping;
  /** Has the column's rows compared with the mapping, once the catalog has been. */
  sample(table: TableInfo, column: ColumnInfo, field: ColumnField): void;
  /** The same, for whether a column holds NULL although the mapping forbids it. */
  seekNull(table: TableInfo, column: ColumnInfo, field: ColumnField): void;
  report(
    severity: MappingProblem['severity'],
    code: MappingProblem['code'],
    path: string,
    message: string,
    fix: string,
  ): void;
}

export const listed = (names: readonly (string | null)[]): string => `(${names.join(', ')})`;
export const namesOf = (fields: readonly ColumnField[]): string[] => fields.map(({ name }) => name);

export function findTable(context: Context, name: TableName, path: string): TableInfo | undefined {
  const table = context.lookup.table(name);
  const omitted = table ? undefined : context.lookup.omitted(name);
  if (omitted) {
    context.report(
      'error',
      'TABLE_MISSING',
      path,
      `${quoted(omitted.name)} cannot be checked: ${omitted.reason}.`,
      "Mend it. If it needs the application's own functions or modules, call checkMappings on the application's connection.",
    );
  } else if (!table) {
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

export function reportColumnMissing(context: Context, table: TableInfo, name: string, path: string): void {
  const fix = `Correct or remove the property, or add the column.${didYouMean(
    name,
    table.columns.map((column) => column.name),
  )}`;
  context.report('error', 'COLUMN_MISSING', path, `${quoted(table.name)} has no column ${quoted(name)}.`, fix);
}
