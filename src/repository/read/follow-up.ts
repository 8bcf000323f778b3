import type { Inputs, KeyLists } from '../../dialects/sql-nodes.js';
import { labelsOf } from '../../hydrate/batch.js';
import type { Hydrator } from '../../hydrate/hydrator.js';
import type { Reading } from '../../hydrate/reading.js';
import { runSteps } from '../../support/steps.js';
import type { Call, Receiving } from '../kysely/call.js';
import type { Statement } from '../kysely/statement.js';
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

/** Beyond these, planning a select for each parent would cost more than it saves. */
const REPEATED_PARENTS = 256;
const REPEATED_VALUES = 2000;

/** The statement that lists these keys. */
export function listingStatement({ segment, statementFor }: FollowUp, { values, keys = [] }: Inputs): Statement {
  if (!segment.statement.repeatsForParents) return segment.statement;
  const isFew = keys[0].length <= REPEATED_PARENTS && keys[0].length * values.flat().length <= REPEATED_VALUES;
  return isFew ? segment.statement : statementFor({ manyParents: true });
}

/** Runs a follow-up for the parents with these keys, and gives its rows to `reading`. */
export async function runFollowUp(
  call: Call,
  followUp: FollowUp,
  values: readonly unknown[],
  lists: KeyLists,
  reading: Reading<unknown>,
): Promise<void> {
  const { relation, bulk, statementFor } = followUp;
  const isBulk = lists[0].length >= BULK_FROM;
  const unsorted = isBulk && bulk.canSortHere;
  const takesRange = isBulk && bulk.takesRange && lists[0].length <= (call.session.rules.limits.range ?? Infinity);
  const range = takesRange ? rangeOf(lists, bulk.hasAllParents) : undefined;
  const statement = unsorted || range ? statementFor({ unsorted, rangeAt: range && values.length }) : undefined;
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

  if (statement && range)
    await call.execute(statement, { values: [...values, range.least, range.greatest] }, receiving);
  else {
    for (const keys of await runSteps(keyBatches(call, lists)))
      await call.execute(statement ?? listingStatement(followUp, { values, keys }), { values, keys }, receiving);
  }
  if (reading.run) order?.sort(reading.run, relation.link.property);
}
