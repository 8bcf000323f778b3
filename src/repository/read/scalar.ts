import { targetOn } from '../../adapters/kysely/foreign.js';
import { plan } from '../../hydrate/plan.js';
import { Reading } from '../../hydrate/reading.js';
import { col } from '../../mapping/column.js';
import { entity } from '../../mapping/entity.js';
import { aliased, selections } from '../kysely/nodes.js';
import type { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';

const NUMBER = plan(entity('count', { value: col.int() }), {}, { mode: 'interpreted' });

/** Runs a statement that gives one integer, or no row for 0. */
export async function readNumber(session: Session, statement: Statement, values: readonly unknown[]): Promise<number> {
  const reading = new Reading(targetOn(NUMBER, session.shared.route));
  await session.execute(statement, { values }, reading);
  return reading.finish()[0]?.value ?? 0;
}

export async function insertCanReturn(session: Session): Promise<boolean> {
  const { insertReturnsIf } = session.forms;
  if (!insertReturnsIf) return true;
  const node = {
    kind: 'SelectQueryNode',
    selections: selections([aliased(insertReturnsIf, 'c0')]),
  } as const;
  return (session.shared.insertReturns ??= (await readNumber(session, { node }, [])) === 1);
}
