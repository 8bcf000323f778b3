import { raw, tuple, type Sql } from '../../dialects/sql-nodes.js';
import { equalities, select, type SelectParts } from '../kysely/nodes.js';
import type { StatementBuilder } from './statement-builder.js';

// Tests of several columns at once, which not every engine can write as a row.

/** That `targets` are a row of a select. */
export function amongRows({ rules }: StatementBuilder, targets: readonly Sql[], rows: SelectParts): Sql {
  if (targets.length === 1 || !rules.lacks.includes('row values')) return raw`${tuple(targets)} in ${select(rows)}`;
  const where = [...(rows.where ?? []), ...equalities(rows.columns, targets)];
  return raw`exists ${select({ ...rows, columns: [raw`1`], where })}`;
}

/** That `targets` are the one row of a select. */
export function equalToRow({ rules }: StatementBuilder, targets: readonly Sql[], row: SelectParts): Sql[] {
  if (!rules.lacks.includes('row values')) return [raw`${tuple(targets)} = ${select(row)}`];
  return equalities(
    targets,
    row.columns.map((column) => select({ ...row, columns: [column] })),
  );
}
