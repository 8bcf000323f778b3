import type { Target } from '../../hydrate/hydrator.js';
import type { Plan } from '../../hydrate/plan.js';
import type { RelationFetch } from '../../mapping/fetch.js';
import type { Capture } from '../../mapping/layout.js';
import type { TableName } from '../../mapping/mapping.js';
import type { Statement } from '../kysely/statement.js';
import type { Bulk, FollowUpOptions } from './bulk.js';

/** One statement of a query, with the plan that reads it and the statements that fill in the rest. */
export interface Segment {
  readonly plan: Plan;
  readonly target: Target;
  readonly statement: Statement;
  readonly followUps: readonly FollowUp[];
  /** The table whose rows it locks for the caller's transaction. */
  readonly locks?: TableName;
  /** For each term of the roots' order, how many characters of a value the sort sees, if not all. */
  readonly sortedLengths?: readonly (number | undefined)[];
  /** Reads the same roots anew, by the key cells that `statement` captured and locked. */
  readonly afterLock?: Statement;
}

export interface FollowUp {
  readonly capture: Capture;
  readonly relation: RelationFetch;
  readonly segment: Segment;
  readonly bulk: Bulk;
  /** The segment's statement, as it is planned for many parents. */
  readonly statementFor: (options: FollowUpOptions) => Statement;
}

export function segmentsOf(segment: Segment): Segment[] {
  return [segment, ...segment.followUps.flatMap((followUp) => segmentsOf(followUp.segment))];
}
