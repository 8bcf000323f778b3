import { hierarchyOf } from '../../mapping/hierarchy.js';
import type { Mapping } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { fixedValue } from '../request/condition-parts.js';
import { both, parseWhere } from '../request/condition.js';
import { Operator } from '../request/operators.js';
import { encodeChange, encodeRow, type Row, writeError } from '../request/row.js';
import { isOperand } from './by-key.js';
import { type Kept, keptInScope } from './kept-in-scope.js';
import { countMatches, type Predicate } from './matches.js';
import type { Writing } from './writing.js';

/** Takes the key out of the changes. It may be there, as in a spread entity, but only as the condition has it. */
function takeKey(mapping: Mapping, row: Row, { args, where }: Predicate): void {
  for (const field of mapping.key) {
    const index = row.has(field) ? fixedValue(where, field) : undefined;
    if (row.has(field) && (index === undefined || !isOperand(field, row.get(field), args.values[index])))
      throw writeError(mapping, field.path, 'an update cannot change the key.');
    row.delete(field);
  }
}

/** What an update is to do, and to which entities. */
export interface Change {
  readonly predicate: Predicate;
  readonly row: Row;
  /** If they name a subtype: the entities sought that are of another. */
  readonly misfits?: Predicate;
}

/** The discriminator may be among the changes too, but must be the one that each row has. */
export function parseChange(queries: Queries, changes: unknown, predicate: Predicate): Change {
  const { session, mapping } = queries;
  const row = encodeRow(mapping, changes, session.dialect.encoding, encodeChange);
  takeKey(mapping, row, predicate);
  const { discriminator } = hierarchyOf(mapping) ?? {};
  if (!discriminator || !row.delete(discriminator)) return { predicate, row };
  const { property } = discriminator;
  const claimed = (changes as Record<string, unknown>)[property];
  const args = new Arguments(session);
  args.key = `misfits ${predicate.args.key}`;
  args.values.push(...predicate.args.values);
  const differs = new Operator('<>', claimed);
  const isOther = claimed === null ? differs : new Operator('or', [differs, null]);
  return {
    predicate,
    row,
    misfits: { args, where: both(predicate.where, parseWhere(args, mapping, { [property]: isOther })) },
  };
}

export function* checkChange(writing: Writing, { predicate, row, misfits }: Change): Steps<Kept> {
  const { mapping } = writing;
  if (misfits && (yield* countMatches(writing, misfits)) > 0)
    throw writeError(
      mapping,
      hierarchyOf(mapping)?.discriminator?.property ?? '',
      'an update cannot change the subtype.',
    );
  return yield* keptInScope(writing, predicate, row);
}
