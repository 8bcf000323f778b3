import { type CompiledQuery, IdentifierNode, type RootOperationNode } from 'kysely';
import { HYDRATION_TAG, type HydrationTag } from '../../adapters/kysely/hydration-tag.js';
import { driverParameters } from '../../adapters/parameters.js';
import { type Inputs, mapNodes } from '../../dialects/sql-nodes.js';
import { RowplanError } from '../../support/errors.js';
import { ANY_SCHEMA } from './nodes.js';
import { applyPlugins } from './plugins.js';
import type { Session } from './session.js';
import { fillCompiled, fillNode, type Statement } from './statement.js';

export const QUERY_ID = Object.freeze({ queryId: 'rowplan' });

/** A statement's SQL, with its holes. */
const compiledOnce = new WeakMap<Statement, CompiledQuery>();

/** The statement as any plugins that are not Kysely's own have changed it. They see its values and its schema. */
export function transformed(
  { plugins }: Session,
  statement: Statement,
  inputs: Inputs,
  queryId = { ...QUERY_ID },
): RootOperationNode {
  const filled = mapNodes(fillNode(statement, inputs), (node) =>
    IdentifierNode.is(node) && node.name === ANY_SCHEMA ? IdentifierNode.create(plugins.schema ?? '') : undefined,
  );
  return applyPlugins(plugins.unpredictable, filled, queryId);
}

function withHoles(session: Session, statement: Statement, inputs: Inputs): CompiledQuery {
  const { executor, plugins } = session;
  if (plugins.unpredictable.length > 0) {
    const queryId = { ...QUERY_ID };
    return executor.compileQuery(transformed(session, statement, inputs, queryId), queryId);
  }
  let compiled = compiledOnce.get(statement);
  if (!compiled) compiledOnce.set(statement, (compiled = executor.compileQuery(statement.node, QUERY_ID)));
  return compiled;
}

/** Turns a statement and the values of one call into a query. */
export function compile(session: Session, statement: Statement, inputs: Inputs, tag?: HydrationTag): CompiledQuery {
  const [{ dialect, route }, { schema }] = [session.context, session.plugins];
  const compiled = withHoles(session, statement, inputs);
  const { sql: filled, parameters } = fillCompiled(compiled, inputs);
  if (parameters.length > dialect.parameters.most) {
    const message = `The statement has ${parameters.length} parameters, and this database takes ${dialect.parameters.most}.`;
    throw new RowplanError('LIMIT_EXCEEDED', message);
  }
  const sql = schema === undefined ? filled : filled.split(route.quote(ANY_SCHEMA)).join(route.quote(schema));
  return {
    query: compiled.query,
    queryId: compiled.queryId,
    sql: statement.prefix ? statement.prefix + sql : sql,
    parameters: route.own ? parameters : driverParameters(parameters, dialect),
    [HYDRATION_TAG]: tag,
  } as CompiledQuery;
}
