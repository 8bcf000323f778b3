import { targetOn } from '../adapters/kysely/foreign.js';
import { Reading } from '../adapters/reading.js';
import { plan } from '../hydrate/plan.js';
import { col } from '../mapping/column.js';
import { entity } from '../mapping/entity.js';
import type { Mapping } from '../mapping/mapping.js';
import type { Condition } from './condition.js';
import { aliased, raw, select, selections } from './nodes.js';
import type { Session } from './session.js';
import { sourceOf } from './source.js';
import type { Statement } from './statement.js';
import { Writer } from './writer.js';

const NUMBER = plan(entity('count', { value: col.int() }), {}, { mode: 'interpreted' });

/** Runs a statement that gives one integer, or no row for 0. */
export async function readNumber(session: Session, statement: Statement, values: readonly unknown[]): Promise<number> {
  const reading = new Reading(targetOn(NUMBER, session.shared.route));
  await session.execute(statement, { values }, reading);
  return reading.finish()[0]?.value ?? 0;
}

/** Counts the matches, or with `first` stops at one. */
export function countStatement(
  session: Session,
  mapping: Mapping,
  where: Condition | undefined,
  first: boolean,
): Statement {
  const writer = new Writer(session);
  const { table, filters } = sourceOf(writer, mapping, where);
  return writer.statement(
    select({
      columns: [aliased(first ? raw`1` : raw`count(*)`, 'c0')],
      from: table,
      where: filters,
      limit: first ? raw`1` : undefined,
    }),
  );
}

/** MariaDB has INSERT ... RETURNING, and MySQL has not. */
export async function insertCanReturn(session: Session): Promise<boolean> {
  if (session.engine !== 'mysql') return true;
  const node = {
    kind: 'SelectQueryNode',
    selections: selections([aliased(raw`version() like '%MariaDB%'`, 'c0')]),
  } as const;
  return (session.shared.mariadb ??= (await readNumber(session, { node }, [])) === 1);
}
