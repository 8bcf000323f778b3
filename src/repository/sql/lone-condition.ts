import { raw, type Sql } from '../../dialects/sql-nodes.js';
import { tablesOf } from '../../mapping/hierarchy.js';
import type { Mapping } from '../../mapping/mapping.js';
import { allOf, equalities, reference, select } from '../kysely/nodes.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import type { Condition } from '../request/condition.js';
import { entityRows, rowsNamed } from './entity-rows.js';
import { StatementBuilder } from './statement-builder.js';

/** A select that has only a WHERE: the condition, on the entity's first table under `alias`. */
export function conditionStatement(context: PlanContext, mapping: Mapping, where: Condition, alias: string): Statement {
  const builder = new StatementBuilder(context, { withoutFacts: !context.route.own });
  const whereOnly = (test: Sql): Statement =>
    builder.statement({ kind: 'SelectQueryNode', where: { kind: 'WhereNode', where: test } });
  if (tablesOf(mapping).length === 1) return whereOnly(allOf(rowsNamed(builder, mapping, alias, where).filters));
  builder.named(alias);
  const rows = entityRows(builder, mapping, where);
  const isSame = equalities(
    rows.columns(mapping.key),
    mapping.key.map(({ name }) => reference(alias, name)),
  );
  return whereOnly(raw`exists ${select({ columns: [raw`1`], from: rows.table, where: [...rows.filters, ...isSame] })}`);
}
