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
import { countOf, directMatch, lockedKeys, matchesByKeys, type Sought, withinScope } from './matches.js';
import { pathsOf } from './returned-rows.js';
import { outOfScope } from './scope-rule.js';
import type { Upsert, Upserted } from './upsert-options.js';
import { WriteConnection } from './write-connection.js';
import type { Written } from './written.js';

// An upsert of one row, as a locked read and then an update or an insert. It suits every table, but two writers may both find no row.

export function takenOutside({ queries, on }: Upsert, cause?: unknown): RowplanError {
  return outOfScope(queries.mapping, on[0].path, 'a row outside the scope of this repository has this value.', cause);
}

/** The entity that has a row's values in the columns `on`. */
export function seekExisting(queries: Queries, on: readonly ColumnField[], row: Row): Sought {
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

export function* upsertRow(held: WriteConnection, upsert: Upsert, { mapping, row, changes }: Upserted): Steps<Written> {
  const { queries, on, rule } = upsert;
  const sought = seekExisting(queries, on, row);
  const keys = yield* lockedKeys(held, queries, sought);
  if (keys.length > 1) throw writeError(mapping, on[0].path, `the upsert matches ${keys.length} rows by it.`);
  if (keys.length === 1) {
    yield* keptInScope(held, queries, sought, changes);
    const [match] = yield* matchesByKeys(held, queries, keys);
    yield* changeRow(
      held,
      queries,
      directMatch(queries, sought) ?? withinScope(queries, sought, match),
      new Map(changes),
      'count',
    );
    return { queries, key: keys[0], cells: changes };
  }

  // A partial index may let the insert pass all the same.
  const unscoped = queries.unscoped();
  const isTaken = rule && (yield* held.readNumber(countOf(unscoped, seekExisting(unscoped, on, row)))) > 0;
  try {
    return (yield* insertRows(held, queries, [{ mapping, row: new Map(row) }]))[0];
  } catch (error) {
    throw isTaken && constraintOf(error)?.kind === 'unique' ? takenOutside(upsert, error) : error;
  }
}
