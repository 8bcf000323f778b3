import type { Target } from '../../hydrate/hydrator.js';
import type { Plan } from '../../hydrate/plan.js';
import type { RelationFetch } from '../../mapping/fetch.js';
import type { Capture } from '../../mapping/layout.js';
import type { Statement } from '../kysely/statement.js';
import type { Bulk } from './bulk.js';

/** One statement of a query, with the plan that reads it and the statements that fill in the rest. */
export interface Segment {
  readonly plan: Plan;
  readonly target: Target;
  readonly statement: Statement;
  readonly followUps: readonly FollowUp[];
  /** Reads the same roots anew, by the key cells that `statement` captured and locked. */
  readonly afterLock?: Statement;
}

export interface FollowUp {
  readonly capture: Capture;
  readonly relation: RelationFetch;
  readonly segment: Segment;
  readonly bulk: Bulk | undefined;
}

export function segmentsOf(segment: Segment): Segment[] {
  return [segment, ...segment.followUps.flatMap((followUp) => segmentsOf(followUp.segment))];
}
