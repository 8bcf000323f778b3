import type { CompiledQuery, DatabaseConnection, RootOperationNode, ValueNode } from 'kysely';
import { mapNodes, type Sql } from '../../dialects/sql-nodes.js';
import { RowplanError } from '../../support/errors.js';
import { runSteps, type Steps } from '../../support/steps.js';
import { Connections } from '../connections.js';

export interface Resolved {
  readonly node: Sql;
  /** SQL to go before the statement's. */
  readonly prefix?: string;
}

function misplaced(): never {
  throw new RowplanError(
    'ARGUMENT_INVALID',
    "A repository's condition() can only be used in a query of the same database.",
  );
}

/**
 * Part of a user's query whose SQL depends on the facts of its tables. It travels as a value, which no plugin changes, and our
 * dialect puts the SQL in its place once the query has a connection.
 */
export class DeferredSql {
  readonly connections: Connections;
  /** What `compile()` shows. */
  readonly guess: () => Resolved;
  readonly resolve: (connection: DatabaseConnection) => Steps<Resolved>;

  constructor(connections: Connections, guess: DeferredSql['guess'], resolve: DeferredSql['resolve']) {
    this.connections = connections;
    this.guess = guess;
    this.resolve = resolve;
  }

  // Another dialect's driver would call one of these to bind it.
  readonly toJSON = misplaced;
  readonly toString = misplaced;
  readonly toSqlString = misplaced;
}

const RESOLVE = Symbol('rowplan deferred');

type Deferring = CompiledQuery & { readonly [RESOLVE]?: (connection: DatabaseConnection) => Steps<CompiledQuery> };

const isDeferred = (value: unknown): value is DeferredSql => value instanceof DeferredSql;

export function compileDeferring(
  root: RootOperationNode,
  connections: Connections,
  compile: (node: RootOperationNode) => CompiledQuery,
): CompiledQuery {
  const plain = compile(root);
  if (!plain.parameters.some(isDeferred)) return plain;
  const parts = [...new Set(plain.parameters.filter(isDeferred))];
  if (parts.some((part) => part.connections !== connections)) misplaced();

  function compileWith(resolved: readonly Resolved[]): CompiledQuery {
    const nodeFor = (node: Sql): Sql | undefined =>
      node.kind === 'ValueNode' ? resolved[parts.indexOf((node as ValueNode).value as DeferredSql)]?.node : undefined;
    // The root may carry a tag, under a symbol.
    const compiled = compile({ ...root, ...mapNodes<object>(root, nodeFor) });
    if (compiled.parameters.some(isDeferred)) misplaced();
    return { ...compiled, sql: (resolved.find(({ prefix }) => prefix)?.prefix ?? '') + compiled.sql };
  }
  function* resolve(connection: DatabaseConnection): Steps<CompiledQuery> {
    const resolved: Resolved[] = [];
    for (const part of parts) resolved.push(yield* part.resolve(connection));
    return compileWith(resolved);
  }
  const deferring: Deferring = { ...compileWith(parts.map((part) => part.guess())), [RESOLVE]: resolve };
  return deferring;
}

/** The query to send in place of one that has deferred parts. */
export function resolveDeferred(
  compiled: Deferring,
  connection: DatabaseConnection,
): Promise<CompiledQuery> | undefined {
  const steps = compiled[RESOLVE]?.(connection);
  return steps && runSteps(steps);
}
