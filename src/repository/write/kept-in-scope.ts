import { idOf } from '../../support/object-id.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { partsIn } from '../request/condition-parts.js';
import { both, type Condition, expectKey } from '../request/condition.js';
import type { Row } from '../request/row.js';
import { countLatest, lockedKeys, type Sought } from './matches.js';
import { outOfScope, ScopeRule, WOULD_LEAVE } from './scope-rule.js';
import type { WriteConnection } from './write-connection.js';
import { readStored, type Written } from './written.js';

export interface Kept {
  /** The entities that the changes may be written to. */
  readonly sought: Sought;
  /** Call once they are written, for what only the stored rows can tell. */
  readonly confirm?: () => Steps<void>;
}

/** `part` is made of the leaves of the scope. */
function narrowed({ session }: Queries, { args: given, where, scope }: Sought, part: Condition): Sought {
  const places = partsIn(part, false).map((each) => {
    if ('parts' in each) return each.kind + each.parts.length;
    return each.kind === 'subtype' ? `of ${idOf(each.mapping)}` : partsIn(scope, false).indexOf(each);
  });
  const args = new Arguments(session);
  args.key = `kept ${places.join()} ${given.key}`;
  args.values.push(...given.values);
  return { args, where: both(part, where), scope };
}

/** Refuses changes that would take one of the entities sought out of its scope. */
export function* keptInScope(held: WriteConnection, queries: Queries, sought: Sought, changes: Row): Steps<Kept> {
  const { mapping } = queries;
  if (!sought.scope) return { sought };
  const rule = new ScopeRule(queries, sought.args, sought.scope);
  const left = yield* rule.leftToStoredRow(held, changes);
  if (!left && !rule.awaitsStoredRow) return { sought };

  if (rule.awaitsStoredRow) expectKey(mapping);
  const keys = mapping.key.length > 0 ? yield* lockedKeys(held, queries, sought) : [];
  const kept = left ? narrowed(queries, sought, left.condition) : sought;
  if (left && (yield* countLatest(held, queries, sought)) > (yield* countLatest(held, queries, kept)))
    throw outOfScope(mapping, left.path, WOULD_LEAVE);
  function* confirm(): Steps<void> {
    const written = keys.map((key): Written => ({ queries, key, cells: changes }));
    yield* readStored(held, written, true);
    for (const each of written) yield* rule.checkStored(held, each);
  }
  return { sought: kept, confirm: rule.awaitsStoredRow ? confirm : undefined };
}
