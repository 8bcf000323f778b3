import { targetOn } from '../../adapters/kysely/foreign.js';
import { plan } from '../../hydrate/plan.js';
import { Reading } from '../../hydrate/reading.js';
import { col } from '../../mapping/column.js';
import { entity } from '../../mapping/entity.js';
import type { Session } from '../kysely/session.js';
import type { CallShape } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import { runRead } from './run-read.js';

export const NUMBER = plan(entity('count', { value: col.int() }), {}, { mode: 'interpreted' });

/** A statement that gives one integer, or no row for 0, with the values of one call. */
export interface Count {
  readonly shape: CallShape<Statement>;
  readonly values: readonly unknown[];
}

export function readNumber(session: Session, { shape, values }: Count): Promise<number> {
  return runRead(session, shape, async (call, statement) => {
    const reading = new Reading(targetOn(NUMBER, session.shared.route));
    await call.execute(statement, { values }, reading);
    return reading.finish()[0]?.value ?? 0;
  });
}
