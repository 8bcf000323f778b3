import { RowplanError } from '../../support/errors.js';
import { FROM_BINARY } from './binary-cells.js';
import type { Sql } from './sql-types.js';

const SCALARS = {
  bool: 't',
  bytea: 'a',
  int2: '1',
  int4: '1',
  int8: '1',
  oid: '1',
  float4: '1',
  float8: '1',
  numeric: '1',
  money: '1',
  date: '2001-01-01',
  time: '01:00',
  timetz: '01:00+00',
  timestamp: '2001-01-01',
  timestamptz: '2001-01-01',
  interval: '1 day',
  uuid: '0'.repeat(32),
  jsonb: '1',
  inet: '10.0.0.1',
  varbit: '1',
  text: 'a',
};

const SAMPLES = Object.entries(SCALARS)
  .flatMap(([type, text]) => [`'${text}'::${type}`, `array['${text}'::${type}]`])
  .join(', ');

/**
 * The types that Bun asks for in binary when a statement has parameters. It does not tell, so the same values are selected with a parameter
 * and without.
 */
export async function binaryTypesOf(sql: Sql): Promise<Set<number>> {
  const asText = await sql.unsafe(`select ${SAMPLES}`, []).raw();
  const asked = await sql.unsafe(`select ${SAMPLES} where $1`, ['true']).raw();
  if (!asked.columns)
    throw new RowplanError('UNSUPPORTED', "This Bun does not describe a result's columns. Upgrade it.");
  const [[texts], [cells]] = [asText as Buffer[][], asked as Buffer[][]];
  const types = asked.columns.filter((_, at) => !cells[at].equals(texts[at])).map(({ type }) => type);
  if (types.every((type) => FROM_BINARY[type])) return new Set(types);
  const message = 'This Bun reads types in binary that rowplan cannot. Create the SQL with prepare: false.';
  throw new RowplanError('UNSUPPORTED', message);
}
