import { epochText, type Instant } from '../../support/instant.js';
import type { SqlRules } from '../sql-rules.js';
import { raw } from '../sql-nodes.js';
import { standardRules } from '../standard/rules.js';
import type { Syntax } from '../standard/syntax.js';
import { castTo, STANDARD } from '../standard/traits.js';

export const h2Syntax: Syntax = { returning: 'table' };

export const h2Rules: SqlRules = {
  ...standardRules({
    ...STANDARD,
    precision: 1000,
    longText: 1_000_000,
    comparesLobs: true,
    lacksEndOfDay: true,
    replaces: true,
    doubleOf: (expression) => raw`cast(cast(${expression} as varchar) as double precision)`,
    // The epoch of a timestamp that has no zone is taken in UTC. Any other conversion would go by the session's zone.
    timestampExpression: () => ({
      key: (expression) => raw`extract(epoch from ${expression})`,
      value: castTo('decfloat'),
      parameter: (instant: Instant) => epochText(instant, 'seconds'),
      spans: true,
      sortsBare: true,
      cells: {},
    }),
  }),
  limits: { keys: 1024, rows: 128 },
  // Its recursive queries do not drop the rows that they have seen, so a cycle would never end.
  lacks: ['recursion', 'row values'],
};
