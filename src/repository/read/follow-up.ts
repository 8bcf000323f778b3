import type { KeyLists } from '../../dialects/sql-nodes.js';
import { labelsOf } from '../../hydrate/batch.js';
import type { Hydrator } from '../../hydrate/hydrator.js';
import type { Reading } from '../../hydrate/reading.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { runSteps, type Steps } from '../../support/steps.js';
import { askedColumn } from '../kysely/column-facts.js';
import type { Receiving, Session } from '../kysely/session.js';
import type { Bulk } from '../sql/bulk.js';
import type { FollowUp } from '../sql/segment.js';
import { type Cells, CollectionOrder } from './collection-order.js';
import { keyBatches } from './key-batches.js';

/** For fewer parents, an index gives their rows in order at no cost to speak of. */
const BULK_FROM = 16;

interface KeyRange {
  readonly least: number;
  readonly greatest: number;
  /** Undefined if it has no gaps. */
  readonly members: ReadonlySet<number> | undefined;
}

function rangeOf([keys]: KeyLists, mayHaveGaps: boolean): KeyRange | undefined {
  let least = Infinity;
  let greatest = -Infinity;
  for (const key of keys) {
    const number = Number(key);
    if (!Number.isSafeInteger(number)) return undefined;
    least = Math.min(least, number);
    greatest = Math.max(greatest, number);
  }
  if (greatest - least < keys.length) return { least, greatest, members: undefined };
  return mayHaveGaps ? { least, greatest, members: new Set(keys.map(Number)) } : undefined;
}

/** Leaves out the rows within a range that belong to no parent. They must not be hydrated, for they may not be readable. */
function withoutStrangers(
  rows: readonly Cells[],
  { layout, binding }: Hydrator,
  { members }: KeyRange,
): readonly Cells[] {
  const parentAt = binding.sources[layout.nodes[0].key[0]];
  function belongs(row: Cells): boolean {
    const cell = row[parentAt];
    const key = typeof cell === 'object' ? NaN : Number(cell);
    // What is no number is for the hydrator to read, or to refuse.
    return Number.isNaN(key) || (members ? members.has(key) : Number.isInteger(key));
  }
  let index = 0;
  while (
    index < rows.length &&
    ((index > 0 && rows[index][parentAt] === rows[index - 1][parentAt]) || belongs(rows[index]))
  )
    index++;
  return index === rows.length ? rows : rows.filter(belongs);
}

/** Text sorts otherwise than the numbers that it spells. */
function* holdsNumbers(session: Session, field: ColumnField | undefined): Steps<boolean> {
  return field !== undefined && !(yield* session.lookups.factsOf(askedColumn(session, field))).form.spelt;
}

function* formFor(
  session: Session,
  bulk: Bulk | undefined,
  lists: KeyLists,
): Steps<{ unsorted: boolean; range?: KeyRange }> {
  if (!bulk || lists[0].length < BULK_FROM) return { unsorted: false };
  const { keysPerStatement, keysPerRange = keysPerStatement } = session.forms;
  const takesRange = lists[0].length <= keysPerRange && (yield* holdsNumbers(session, bulk.rangeKey));
  return {
    unsorted: yield* holdsNumbers(session, bulk.sortKey),
    range: takesRange ? rangeOf(lists, bulk.hasAllParents) : undefined,
  };
}

/** Runs a follow-up for the parents with these keys, in the form that suits them, and gives its rows to `reading`. */
export async function runFollowUp(
  session: Session,
  { relation, segment, bulk }: FollowUp,
  values: readonly unknown[],
  lists: KeyLists,
  reading: Reading<unknown>,
): Promise<void> {
  const { unsorted, range } = await runSteps(formFor(session, bulk, lists));
  const statement =
    bulk && (unsorted || range) ? bulk.statement({ unsorted, rangeAt: range && values.length }) : segment.statement;
  let order: CollectionOrder | undefined;
  const receiving: Receiving = {
    target: reading.target,
    take({ columns, rows: given }) {
      const hydrator = (reading.hydrator ??= reading.target.bind(labelsOf(columns)));
      const rows = range ? withoutStrangers(given as Cells[], hydrator, range) : (given as Cells[]);
      reading.take({ columns, rows });
      if (unsorted) (order ??= new CollectionOrder(hydrator)).follow(rows);
    },
    restart() {
      reading.restart();
      order = undefined;
    },
  };

  if (range) await session.execute(statement, { values: [...values, range.least, range.greatest] }, receiving);
  else {
    for (const keys of await runSteps(keyBatches(session.forms, session.lookups, lists)))
      await session.execute(statement, { values, keys }, receiving);
  }
  if (reading.run) order?.sort(reading.run, relation.link.property);
}
