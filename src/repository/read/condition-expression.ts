import {
  type Expression,
  ExpressionWrapper,
  type IdentifierNode,
  type ReferenceNode,
  type SelectQueryNode,
  type SqlBool,
  type TableNode,
  ValueNode,
} from 'kysely';
import { DeferredSql, type Resolved } from '../../adapters/kysely/deferred.js';
import type { Route } from '../../adapters/kysely/route.js';
import { driverParameters } from '../../adapters/parameters.js';
import { mapNodes, raw, type Sql } from '../../dialects/sql-nodes.js';
import type { Mapping } from '../../mapping/mapping.js';
import { expectName } from '../../support/checks.js';
import { Call } from '../kysely/call.js';
import { transformed } from '../kysely/compiler.js';
import { reference } from '../kysely/nodes.js';
import { Session } from '../kysely/session.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import { both, type Condition, parseScope, parseWhere } from '../request/condition.js';
import { conditionStatement } from '../sql/lone-condition.js';
import { Queries } from './queries.js';

/** Writes every name out as SQL, for the names of a mapping are final, and the plugins of the query must not change them. */
function withFinalNames(tree: Sql, { quote }: Route): Sql {
  return mapNodes(tree, (node) => {
    if (node.kind === 'IdentifierNode') return raw([quote((node as IdentifierNode).name)]);
    if (node.kind !== 'TableNode') return undefined;
    const { schema, identifier } = (node as TableNode).table;
    return raw([[...(schema ? [schema] : []), identifier].map(({ name }) => quote(name)).join('.')]);
  });
}

/** The alias as the plugins will write it in the rest of the query. */
function finalAlias({ plugins }: Session, alias: unknown): string {
  const given = expectName('The alias of a condition', alias, 'ARGUMENT_INVALID');
  return (plugins.applyTo(reference(given, 'c')) as ReferenceNode).table?.table.identifier.name ?? given;
}

const conditionPlanner = (mapping: Mapping, where: Condition, alias: string) => (context: PlanContext) =>
  conditionStatement(context, mapping, where, alias);

/** A `where`, with the call's scopes, for a query of the user's own. */
export function conditionExpression(queries: Queries, given: unknown, alias: unknown): Expression<SqlBool> {
  const { session, mapping } = queries;
  const { dialect, shared } = session;
  const args = queries.arguments();
  const name = alias === undefined ? mapping.tables[0].name : finalAlias(session, alias);
  args.name(name);
  const where = both(parseScope(args, mapping), parseWhere(args, mapping, given));
  const shape = queries.shape(`condition${args.key}`, () => conditionPlanner(mapping, where, name));

  function resolved(statement: Statement): Resolved {
    const filled = transformed(session, statement, args) as SelectQueryNode;
    const node = mapNodes(raw`(${filled.where?.where as Sql})`, (each) =>
      ValueNode.is(each) && !each.immediate
        ? ValueNode.create((driverParameters([each.value], dialect) as unknown[])[0])
        : undefined,
    );
    return { node, prefix: statement.prefix };
  }
  const guess = (): Resolved => resolved(session.plannedSoFar(shape));
  const { connections } = shared.route;
  if (!connections) return new ExpressionWrapper(withFinalNames(guess().node, shared.route));

  const deferred = new DeferredSql(connections, guess, function* (connection) {
    return resolved(shape.planFor(yield* new Call(session, connection).facts(shape.needs)));
  });
  return new ExpressionWrapper(raw`${ValueNode.create(deferred)}`);
}
