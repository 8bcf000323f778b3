import { idOf } from '../../support/object-id.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { partsIn } from '../request/condition-parts.js';
import { both, type Condition, expectKey } from '../request/condition.js';
import type { Row } from '../request/row.js';
import { countMatches, lockedKeys, type Predicate } from './matches.js';
import { outOfScope, ScopeRule, WOULD_LEAVE } from './scope-rule.js';
import type { Writing } from './writing.js';
import { readStored, type Written } from './written.js';

export interface Kept {
  /** The entities that the changes may be written to. */
  readonly predicate: Predicate;
  /** Call once they are written, for what only the stored rows can tell. */
  readonly confirm?: () => Steps<void>;
}

/** `part` is made of the leaves of the scope. */
function narrowed({ session }: Queries, { args: given, where, scope }: Predicate, part: Condition): Predicate {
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
export function* keptInScope(writing: Writing, predicate: Predicate, changes: Row): Steps<Kept> {
  const { mapping } = writing;
  if (!predicate.scope) return { predicate };
  const rule = new ScopeRule(writing, predicate.args, predicate.scope);
  const left = yield* rule.leftToStoredRow(writing, changes);
  if (!left && !rule.awaitsStoredRow) return { predicate };

  if (rule.awaitsStoredRow) expectKey(mapping);
  const keys = mapping.key.length > 0 ? yield* lockedKeys(writing, predicate) : [];
  const kept = left ? narrowed(writing, predicate, left.condition) : predicate;
  if (
    left &&
    (yield* countMatches(writing, predicate, { latest: true })) > (yield* countMatches(writing, kept, { latest: true }))
  )
    throw outOfScope(mapping, left.path, WOULD_LEAVE);
  function* confirm(): Steps<void> {
    const written = keys.map((key): Written => ({ writing, key, cells: changes }));
    yield* readStored(written, true);
    for (const each of written) yield* rule.checkStored(writing, each);
  }
  return { predicate: kept, confirm: rule.awaitsStoredRow ? confirm : undefined };
}
