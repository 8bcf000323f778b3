import type { KeyLists } from '../../dialects/sql-nodes.js';
import { parameterSize } from '../../support/parameter-text.js';
import type { Steps } from '../../support/steps.js';
import { type Call, SMALL_STATEMENT } from '../kysely/call.js';

/** What a statement may take for each byte of its keys: it may list them twice, padded, and encoded or escaped. */
const GROWTH = 16;

/** Splits lists of keys into as few parts as the engine takes, by their number and by their bytes. */
export function* keyBatches(call: Call, lists: KeyLists): Steps<KeyLists[]> {
  const { length } = lists[0];
  const { limits } = call.session.rules;
  if (limits.keys === Infinity) return length === 0 ? [] : [lists];
  const most = limits.keys / 2 ** Math.ceil(Math.log2(lists.length));
  const sizes = lists[0].map((_, index) => lists.reduce((sum, list) => sum + parameterSize(list[index]) + 2, 0));
  const isSmall = sizes.reduce((sum, size) => sum + size, 0) * GROWTH < SMALL_STATEMENT;
  const budget = isSmall ? Infinity : (yield* call.statementBytes()) / GROWTH;

  const batches: KeyLists[] = [];
  for (let start = 0, end = 0; start < length; start = end) {
    let bytes = sizes[end++];
    while (end < length && end - start < most && bytes + sizes[end] <= budget) bytes += sizes[end++];
    batches.push(lists.map((list) => list.slice(start, end)));
  }
  return batches;
}
