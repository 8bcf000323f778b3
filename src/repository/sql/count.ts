import { aliasAt } from '../../adapters/kysely/foreign.js';
import { raw, type Sql } from '../../dialects/sql-nodes.js';
import type { Mapping } from '../../mapping/mapping.js';
import { aliased, select, selections } from '../kysely/nodes.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import type { Condition } from '../request/condition.js';
import { entityRows } from './entity-rows.js';
import { StatementBuilder } from './statement-builder.js';

/** Counts the matches, or with `first` stops at one. */
export function countStatement(
  context: PlanContext,
  mapping: Mapping,
  where: Condition | undefined,
  first: boolean,
): Statement {
  const builder = new StatementBuilder(context);
  const { table, filters } = entityRows(builder, mapping, where);
  return builder.statement(
    select({
      columns: [aliased(first ? raw`1` : raw`count(*)`, aliasAt(0))],
      from: table,
      where: filters,
      limit: first ? raw`1` : undefined,
    }),
  );
}

/** Selects one value, from no table. */
export function valueStatement(value: Sql): Statement {
  return { node: { kind: 'SelectQueryNode', selections: selections([aliased(value, aliasAt(0))]) } };
}
