import type { RootOperationNode } from 'kysely';
import type { SqlRules } from '../../dialects/sql-rules.js';
import { mapNodes, type Sql } from '../../dialects/sql-nodes.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import { RowplanError } from '../../support/errors.js';
import type { Statement } from '../kysely/statement.js';
import { isDerived } from '../request/derived.js';
import type { OrderTerm } from '../request/order.js';
import type { Request } from '../request/request.js';

function ended(select: Sql, clause: Sql): RootOperationNode {
  return { ...select, endModifiers: [{ kind: 'SelectModifierNode', rawModifier: clause }] } as RootOperationNode;
}

/** A select with a clause added at its end. */
export const endingIn = (statement: Statement, clause: Sql): Statement => ({
  ...statement,
  node: ended(statement.node, clause),
});

/** The same with the clause on its subqueries too, which do not take it from the select that they are in. */
export function allEndingIn(statement: Statement, clause: Sql): Statement {
  function endAll(tree: Sql): Sql {
    const within = mapNodes(tree, (each) => (each === tree ? undefined : endAll(each)));
    return tree.kind === 'SelectQueryNode' ? ended(within, clause) : within;
  }
  return { ...statement, node: endAll(statement.node) as RootOperationNode };
}

/** The select as it must be written to see the rows that an update would. */
export const seeingLatest = ({ latestVersion }: SqlRules, statement: Statement): Statement =>
  latestVersion ? allEndingIn(statement, latestVersion) : statement;

/** What ends the selects of a request. Where a plain select would show an older snapshot than the locked rows, the others lock too. */
export interface LockClauses {
  readonly root?: Sql;
  readonly followUps?: Sql;
  /** For the root's subqueries, if an extra reads a relation. */
  readonly subqueries?: Sql;
  /** Such an extra sees the rows as they were before the wait for the lock, so the roots must be read again. */
  readonly readsAgain?: boolean;
}

/**
 * Whether settling the ties of an order could make a limited select lock more rows. An index that gave the order may no longer give
 * it, and a sort reads every match. No index gives an order by a relation.
 */
export function locksMoreForTies({ latestVersion }: SqlRules, [first]: readonly OrderTerm[]): boolean {
  return latestVersion !== undefined && !(first && isDerived(first.field) && 'link' in first.field.derivation);
}

export function lockingRoots(statement: Statement, { root, subqueries }: LockClauses): Statement {
  return root ? endingIn(subqueries ? allEndingIn(statement, subqueries) : statement, root) : statement;
}

export function lockClauses(rules: SqlRules, { lock, mapping, criteria }: Request, joinsAll: boolean): LockClauses {
  const root = lock && rules.rowLock(lock);
  if (!root) return {};
  const refuse = (problem: string): never => {
    throw new RowplanError('UNSUPPORTED', `Cannot lock ${mapping.name}: ${problem}`, { entity: mapping.name });
  };
  if (tablesOf(mapping).length > 1)
    refuse('it is stored in joined tables. Lock a row of its first table through Kysely, or use updateWhere.');
  if (joinsAll && criteria.size > 1) refuse('a stream joins its relations, whose rows would be locked too. Use find.');
  const contended = lock.contended === 'nowait' ? lock.contended : undefined;
  const followUps = rules.latestVersion && rules.rowLock({ mode: 'share', contended });
  const readsRelation = criteria.get('')?.extras.some(({ derivation }) => 'link' in derivation);
  const readsAgain = readsRelation && !followUps;
  if (readsAgain && (joinsAll || mapping.key.length === 0))
    refuse(
      'an extra over a relation must be read again by key once the row is locked. Use find, on an entity with a key.',
    );
  return { root, followUps, subqueries: readsRelation ? followUps : undefined, readsAgain };
}
