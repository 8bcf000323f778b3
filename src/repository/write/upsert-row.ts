import { constraintOf } from '../../dialects/constraint-of.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { Queries } from '../read/queries.js';
import { both, type Condition, parseScope } from '../request/condition.js';
import { operandOfParameter, type Row, writeError } from '../request/row.js';
import { changeRow } from './change-rows.js';
import { insertRows } from './insert.js';
import { keptInScope } from './kept-in-scope.js';
import { countMatches, directMatch, lockedKeys, matchesByKeys, type Predicate, withinScope } from './matches.js';
import { pathsOf } from './returned-rows.js';
import { outOfScope } from './scope-rule.js';
import type { Upsert, Upserted } from './upsert-options.js';
import type { Writing } from './writing.js';
import type { Written } from './written.js';

// An upsert of one row, as a locked read and then an update or an insert. It suits every table, but two writers may both find no row.

export function takenOutside({ mapping, on }: Upsert, cause?: unknown): RowplanError {
  return outOfScope(mapping, on[0].path, 'a row outside the scope of this repository has this value.', cause);
}

/** The entity that has a row's values in the columns `on`. */
export function conflictPredicate(queries: Queries, on: readonly ColumnField[], row: Row): Predicate {
  const args = queries.arguments();
  args.key = `on ${pathsOf(on)}`;
  const parts = on.map((field): Condition => ({
    kind: '=',
    field,
    value: args.values.push(operandOfParameter(field, row.get(field))) - 1,
  }));
  const scope = parseScope(args, queries.mapping);
  return { args, where: both(scope, { kind: 'and', parts }), scope };
}

export function* upsertRow(writing: Writing, upsert: Upsert, { mapping, row, changes }: Upserted): Steps<Written> {
  const { on, rule } = upsert;
  const predicate = conflictPredicate(writing, on, row);
  const keys = yield* lockedKeys(writing, predicate);
  if (keys.length > 1) throw writeError(mapping, on[0].path, `the upsert matches ${keys.length} rows by it.`);
  if (keys.length === 1) {
    yield* keptInScope(writing, predicate, changes);
    const [match] = yield* matchesByKeys(writing, keys);
    yield* changeRow(
      writing,
      directMatch(writing, predicate) ?? withinScope(writing, predicate, match),
      new Map(changes),
      'count',
    );
    return { writing, key: keys[0], cells: changes };
  }

  // A partial index may let the insert pass all the same.
  const unscoped = writing.unscoped();
  const isTaken = rule && (yield* countMatches(unscoped, conflictPredicate(unscoped, on, row))) > 0;
  try {
    return (yield* insertRows(writing, [{ mapping, row }]))[0];
  } catch (error) {
    throw isTaken && constraintOf(error)?.kind === 'unique' ? takenOutside(upsert, error) : error;
  }
}
