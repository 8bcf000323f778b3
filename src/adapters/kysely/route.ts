import { type CompiledQuery, type RootOperationNode, SelectionNode, sql } from 'kysely';
import { dialectWriting } from '../../dialects/all-basics.js';
import { quoteIdentifier, type Dialect } from '../../dialects/dialect.js';
import type { NamedFacts } from '../../dialects/table-facts.js';
import { expectName } from '../../support/checks.js';
import { RowplanError } from '../../support/errors.js';
import type { Connections } from '../connections.js';

/** How a query reaches its database. */
export interface Route {
  /** Through `kyselyDialect`, whose connections give raw cells. */
  readonly own: boolean;
  readonly connections?: Connections;
  /** The option of `kyselyDialect`, with a file's tables in place of the file. */
  readonly catalog?: 'once' | readonly NamedFacts[];
  /** On another dialect this goes by its quotes and placeholders, and is undefined if they are like none of ours. */
  readonly dialect: Dialect | undefined;
  readonly quote: (name: string) => string;
  /** A write gives its rows by OUTPUT, as on SQL Server, and not by RETURNING. */
  readonly outputs: boolean;
}

const PROBE = Symbol('rowplan probe');

type Probe = Pick<Route, 'connections' | 'catalog'>;

/** Called by our dialect's compiler for every query. */
export function claimProbe(node: RootOperationNode, claim: Probe): void {
  const probe = (node as { [PROBE]?: Probe })[PROBE];
  if (probe) Object.assign(probe, claim);
}

const SAMPLE = [SelectionNode.create(sql`<<${sql.id('rowplan')}|${0}>>`.toOperationNode() as never)];

/**
 * A query builder shows neither its dialect nor its executor, so this has it compile a sample.
 * `compile` must apply the function that it is given to the query's node, after all plugins.
 */
export function routeOf(compile: (replace: (node: RootOperationNode) => RootOperationNode) => CompiledQuery): Route {
  const probe: Probe = {};
  const compiled = compile((node) => {
    const sample =
      node.kind === 'SelectQueryNode'
        ? { kind: node.kind, selections: SAMPLE }
        : { ...node, returning: { kind: 'ReturningNode', selections: SAMPLE } };
    return { ...sample, [PROBE]: probe } as never;
  });
  const found = /<<(.?)rowplan(.?)\|(.)/i.exec(compiled.sql);
  if (!found?.[1])
    throw new RowplanError(
      'UNSUPPORTED',
      'This Kysely dialect does not quote names, or cannot return rows from this query.',
    );
  const [, open, close, placeholder] = found;
  return {
    own: probe.connections !== undefined,
    outputs: placeholder === '@',
    ...probe,
    dialect: probe.connections?.dialect ?? dialectWriting(open, placeholder),
    quote: (name) =>
      probe.connections
        ? quoteIdentifier(probe.connections.dialect, name)
        : open + expectName('An SQL name', name, 'ARGUMENT_INVALID').replaceAll(close, close + close) + close,
  };
}
