import type { StoredColumn } from '../../dialects/table-facts.js';
import { hierarchyOf } from '../../mapping/hierarchy.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { Addend, boundValue, operandOfParameter, type Row, Unwritable } from '../request/row.js';
import { type CellChange, guardedUpdate, type RowChange, unchangedRows } from '../sql/guarded-update.js';
import { findsOneRow } from './by-key.js';
import type { Change } from './changes.js';
import { directMatch, expectOneAtMost, locking, type Match } from './matches.js';
import { mayRead } from './privileges.js';
import { entityReader } from './returned-rows.js';
import { toStoredCells } from './stored-cells.js';
import { isLongDecimal } from './table-write.js';
import type { Answer, Writing } from './writing.js';

// The short way to update an ordinary table: one statement, with no read before it.

/** SQL cannot tell these from the value that is nearest. */
const isOddNumber = (value: unknown): boolean =>
  typeof value === 'number' && (!Number.isFinite(value) || Object.is(value, -0));

/** Whether a text may be what was read from a cell that holds other characters or bytes. */
function mayStandIn({ call }: Writing, stored: StoredColumn | undefined, text: string): boolean {
  if (text.includes('\ufffd') || (stored?.lossyText && !/^[\w .,:@/-]+$/.test(text))) return true;
  return text.includes('?') && call.lease?.connection.native?.lacksCharacters?.() === true;
}

export function isUsual(writing: Writing, field: ColumnField, value: unknown): boolean {
  if (value instanceof Addend) return true;
  if (value instanceof Unwritable || isOddNumber(value) || !mayRead(writing, field)) return false;
  const { sameness, stored, form } = writing.columnFacts(field);
  if (!sameness || stored?.computed || (form.isDouble && isLongDecimal(field, value))) return false;
  if (stored?.alwaysNumbered || (typeof value === 'string' && mayStandIn(writing, stored, value))) return false;
  return !(sameness.mayFail && writing.attempt.protection.isLastTry);
}

/** Whether SQL alone can tell what these changes do. Only the careful way keeps the triggers of unchanged columns from firing. */
export function takesShortWay(writing: Writing, { row, predicate }: Change): boolean {
  const { mapping, facts, session, attempt } = writing;
  if (!session.shared.route.own || hierarchyOf(mapping) || attempt.cautions.includes('short way')) return false;
  if (!facts.table(mapping.tables[0]).ordinary || !writing.returnsFinalRow('update')) return false;
  for (const [field, value] of row) if (!isUsual(writing, field, value)) return false;
  return directMatch(writing, predicate) !== undefined;
}

export const isUntriggered = ({ facts, mapping }: Writing): boolean =>
  facts.table(mapping.tables[0]).ordinary?.includes('update') === true;

/** Where the driver does not count the rows that an update has matched, RETURNING may. */
export const rowToCount = (writing: Writing): 'a row' | undefined =>
  !writing.countsRows && writing.facts.table(writing.mapping.tables[0]).returning.includes('update')
    ? 'a row'
    : undefined;

export const matchedBy = ({ rows, affectedRows, matchedRows }: Answer): number =>
  rows.length || Number(matchedRows ?? affectedRows ?? 0);

/** The cells to store for some changes. Undefined if one is refused, which the careful way may find that it need not write. */
export function* cellsOf(writing: Writing, rows: readonly Row[]): Steps<Row[] | undefined> {
  const stored = rows.map((row) => new Map(row));
  try {
    yield* toStoredCells(writing, stored);
  } catch (error) {
    if (error instanceof RowplanError && error.code.startsWith('VALUE_')) return undefined;
    throw error;
  }
  return stored;
}

/** Adds the values of one row to those of its statement. */
export function addCells(values: unknown[], given: Row, stored: Row): CellChange[] {
  return Array.from(stored, ([field, cell]): CellChange => {
    const kind = cell === null ? 'null' : cell instanceof Addend ? 'add' : 'value';
    const operand = kind === 'value' ? operandOfParameter(field, given.get(field)) : null;
    return { field, kind, at: values.push(boundValue(cell), operand) - 2 };
  });
}

export const nameOfChange = ({ cells }: RowChange): string =>
  cells.map(({ field, kind }) => `${kind}${field.path.length}:${field.path}`).join('');

export interface ShortUpdate {
  readonly count: number;
  /** The entity as it stays, if that was wanted and a statement has given it. */
  readonly row?: unknown;
}

/**
 * Updates the one entity that a change is about. Gives undefined, with nothing changed, if that takes the careful way. With `mayRewrite`
 * it need not look whether any value differs.
 */
export function* shortUpdate(
  writing: Writing,
  change: Change,
  wanted: 'entity' | 'count',
  mayRewrite = false,
): Steps<ShortUpdate | undefined> {
  const { mapping, attempt } = writing;
  if (change.row.size === 0 || !takesShortWay(writing, change)) return undefined;
  const isOneRow = findsOneRow(writing, change.predicate);
  // Of two rows with one key, the statement must touch both for that to show, unless they are read afterwards.
  if (!isOneRow && (attempt.protection.unprotected || (wanted === 'count' && !isUntriggered(writing))))
    return undefined;
  const [stored] = (yield* cellsOf(writing, [change.row])) ?? [];
  if (!stored) return undefined;

  const match = directMatch(writing, change.predicate) as Match;
  const values = [...match.values];
  const row = { cells: addCells(values, change.row, stored) };
  const onlyIfChanged =
    !(isUntriggered(writing) && (mayRewrite || !isOneRow)) && row.cells.every(({ kind }) => kind !== 'add');
  const plan = wanted === 'entity' ? entityReader(writing).plan : undefined;
  const returns =
    plan && writing.facts.table(mapping.tables[0]).returning.includes('update') ? plan : rowToCount(writing);
  const name = `${wanted}${nameOfChange(row)}${match.name}`;
  const statement = writing.planned(`short update ${onlyIfChanged} ${returns !== undefined} ${name}`, (context) =>
    guardedUpdate(context, mapping, match.filter, [row], { onlyIfChanged, returns }),
  );
  attempt.isRisking = true;
  const answer = yield* writing.run(statement, { values });
  attempt.isRisking = false;
  const count = matchedBy(answer);
  expectOneAtMost(mapping, count);
  if (count > 0) return { count, row: plan && answer.rows[0] };
  // A driver's count may leave out a row that has kept its values.
  if (!onlyIfChanged && (returns || writing.countsRows)) return { count };

  // With a lock, it sees the rows that an update does, under row-level security too.
  const select = writing.planned(`unchanged ${name}`, (context) =>
    locking(context, mapping.tables[0], unchangedRows(context, mapping, match.filter, row, plan)),
  );
  const rows = (yield* writing.run(select, { values })).rows as unknown[][];
  if (writing.isAlone) attempt.hasWritten = false;
  expectOneAtMost(mapping, rows.length);
  // Another writer has changed the row in between.
  if (rows.some((cells) => Number(cells.at(-1)) === 1)) return undefined;
  return { count: rows.length, row: plan && rows[0]?.slice(0, -1) };
}
