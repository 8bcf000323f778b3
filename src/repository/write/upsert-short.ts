import { type ColumnField, columnsOf } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { storedName } from '../facts/facts.js';
import { reference } from '../kysely/nodes.js';
import type { Row } from '../request/row.js';
import { cellsOf, isUsual } from './short-update.js';
import { couldConflict } from './upsert-fit.js';
import type { Upsert } from './upsert-index.js';
import { sendProposed } from './upsert-send.js';
import type { Writing } from './writing.js';

// The short way to upsert: the engine's own statement with no read before it, so it takes the locks of that statement and no more.

/** Whether the index sees that a cell holds a value which was read from it. Another spelling, or finer digits, would hide that. */
function hasOneCell(writing: Writing, field: ColumnField): boolean {
  return writing.planned(`one cell of ${field.path}`, ({ rules }) => {
    const column = { ...writing.columnFacts(field), node: reference(undefined, field.name), type: field.codec };
    const { type, exact } = field.codec;
    return !column.form.spelt && !(type === 'timestamp' && !exact && rules.upsert?.toMilliseconds?.(column));
  });
}

function mayLackColumn({ facts, mapping }: Writing, row: Row): boolean {
  const filled = columnsOf(mapping.fields.values()).filter((field) => row.has(field) || field.generated);
  const names = filled.map((field) => storedName(facts, field));
  return facts.table(mapping.tables[0]).columns.some(({ name, nullable }) => !nullable && !names.includes(name));
}

function takesShortWay(writing: Writing, upsert: Upsert): boolean {
  const [{ mapping, facts, session, attempt }, { on, rows, common }] = [writing, upsert];
  const { ordinary } = facts.table(mapping.tables[0]);
  // The statement updates every row that it finds.
  if (!session.shared.route.own || !ordinary?.includes('insert') || !ordinary.includes('update')) return false;
  if (attempt.protection.unprotected && rows.length > 1) return false;
  // A column that is not given may be one that the insert cannot do without, and there would be no second try.
  if (attempt.protection.isLastTry && rows.some(({ row }) => mayLackColumn(writing, row))) return false;
  const areUsual = (row: Row): boolean => [...row].every(([field, value]) => isUsual(writing, field, value));
  return (
    on.every((field) => hasOneCell(writing, field)) &&
    (!common || areUsual(common)) &&
    rows.every((each) => couldConflict(writing, upsert, each) && areUsual(each.row))
  );
}

/** Gives false, with nothing changed, if the upsert takes the careful way. */
export function* shortUpsert(writing: Writing, upsert: Upsert): Steps<boolean> {
  const [{ mapping }, { rule, rows }] = [writing, upsert];
  if (!takesShortWay(writing, upsert)) return false;
  if (rule) for (const { changes } of rows) if (yield* rule.leftToStoredRow(writing, changes)) return false;
  const stored = yield* cellsOf(writing, [...rows.map(({ row }) => row), ...(upsert.common ? [upsert.common] : [])]);
  if (!stored) return false;
  const proposed = rows.map((upserted, place) => ({
    mapping,
    row: stored[place],
    upserted,
    changed: [...upserted.changes.keys()],
    kept: [],
  }));
  yield* sendProposed(writing, upsert, { common: stored.at(rows.length), isBlind: true }, proposed);
  return true;
}
