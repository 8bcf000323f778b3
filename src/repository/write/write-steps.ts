import { type Plan, planOf } from '../../hydrate/plan.js';
import { Reading } from '../../hydrate/reading.js';
import { assignPositions } from '../../mapping/assign-positions.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { canonicalDecimal, DOUBLE_DIGITS, significantDigits } from '../../mapping/codecs/decimal.js';
import { PLAIN } from '../../mapping/construction.js';
import { parseShape } from '../../mapping/fetch.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Session } from '../kysely/session.js';
import { load } from '../read/load.js';
import { Queries } from '../read/queries.js';
import type { Row } from '../request/row.js';
import type { Write } from '../sql/write-statements.js';

// The steps that inserts and updates share.

export type Values = Record<string, unknown>;

export const on = (session: Session, { mapping, options }: Queries, subtype = mapping): Queries =>
  new Queries(session, subtype, options);
export const pathsOf = (fields: readonly ColumnField[]): string => JSON.stringify(fields.map(({ path }) => path));
export const fieldsIn = (row: Row, table: Table): ColumnField[] =>
  [...row.keys()].filter((field) => field.table === table);

export async function run(
  session: Session,
  { statement, target }: Write,
  values: readonly unknown[],
): Promise<Values[]> {
  const reading = target && new Reading(target);
  await session.execute(statement, { values }, reading);
  return (reading?.finish() ?? []) as Values[];
}

export function entityPlan(queries: Queries): Plan {
  return queries.cached('entity', () =>
    planOf(
      assignPositions(parseShape(queries.mapping, {}), { tracked: queries.options.identity !== undefined }),
      queries.options,
    ),
  );
}

/** Reads just these columns, as plain objects that no class, hook or custom codec sees. */
export function columnsPlan({ mapping, options }: Queries, columns: readonly ColumnField[]): Plan {
  const fields = columns.map((field) => ({
    ...field,
    property: field.path,
    codec: storageOf(field.codec),
  }));
  const bare = {
    ...mapping,
    parent: undefined,
    options: {},
    construction: PLAIN,
    fields: new Map(fields.map((field) => [field.path, field])),
  };
  return planOf(assignPositions({ mapping: bare, path: '', fields, extras: [], relations: [] }), options);
}

export async function reload(queries: Queries, id: unknown): Promise<unknown> {
  const { segment, values } = queries.findById(id);
  return (await load(queries.session, segment, values))[0];
}

/** A numeric column of SQLite would round these without a word, and a mapping does not know the column's type. */
export function longDecimals({ forms }: Session, row: Row): ColumnField[] {
  const isLong = ([{ codec }, value]: [ColumnField, unknown]): boolean =>
    storageOf(codec).type === 'decimal' && value !== null && significantDigits(value as string) > DOUBLE_DIGITS;
  return forms.decimalsAreDoubles ? [...row].filter(isLong).map(([field]) => field) : [];
}

export function checkDecimals(
  mapping: Mapping,
  fields: readonly ColumnField[],
  row: Row,
  stored: Values | undefined,
): void {
  for (const field of stored ? fields : []) {
    if (canonicalDecimal(stored?.[field.path] as string) === canonicalDecimal(row.get(field) as string)) continue;
    const message = `${mapping.name}.${field.path}: SQLite rounded the decimal to 15 digits, so the write was undone. Store it in a text column.`;
    throw new RowplanError('VALUE_LOSSY', message, { entity: mapping.name, path: field.path });
  }
}
