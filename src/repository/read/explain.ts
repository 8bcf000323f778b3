import { compile } from '../kysely/compiler.js';
import type { Session } from '../kysely/session.js';
import { Pending } from '../request/arguments.js';
import { type Segment, segmentsOf } from '../sql/segment.js';

/** Each statement of a query, then its plan. A list that is not known yet is shown with one item. */
export function explainSegments(session: Session, root: Segment, given: readonly unknown[]): string {
  const values = given.map((value) => (value instanceof Pending ? null : value));
  return segmentsOf(root)
    .map(({ statement, plan }) => {
      const keys = plan.layout.nodes[0].key.map(() => [null]);
      return `${compile(session, statement, { values, keys }).sql}\n\n${plan.explain()}`;
    })
    .join('\n\n');
}
