import { targetOn } from '../../adapters/kysely/foreign.js';
import { plan } from '../../hydrate/plan.js';
import { Reading } from '../../hydrate/reading.js';
import { col } from '../../mapping/column.js';
import { entity } from '../../mapping/entity.js';
import type { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';

export const NUMBER = plan(entity('count', { value: col.int() }), {}, { mode: 'interpreted' });

/** A statement that gives one integer, or no row for 0, with the values of one call. */
export interface Count {
  readonly statement: Statement;
  readonly values: readonly unknown[];
}

export async function readNumber(session: Session, { statement, values }: Count): Promise<number> {
  const reading = new Reading(targetOn(NUMBER, session.shared.route));
  await session.execute(statement, { values }, reading);
  return reading.finish()[0]?.value ?? 0;
}
