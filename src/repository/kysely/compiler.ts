import type { CompiledQuery, QueryExecutor } from 'kysely';
import { HYDRATION_TAG, type HydrationTag } from '../../adapters/kysely/hydration-tag.js';
import { driverParameters } from '../../adapters/parameters.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import type { ColumnFacts } from './column-facts.js';
import { formOf, type Lookups, type LookupScope } from './lookups.js';
import { applyPlugins } from './plugins.js';
import { fillCompiled, fillNode, type Statement } from './statement.js';
import { type Dependence, fitted, type Variant, variantOf } from './variants.js';

export const QUERY_ID = Object.freeze({ queryId: 'rowplan' });

export interface CompilerScope extends Omit<LookupScope, 'ask'> {
  readonly executor: QueryExecutor;
}

/** Turns a statement and the values of one call into a query. */
export class Compiler {
  readonly #scope: CompilerScope;

  constructor(scope: CompilerScope) {
    this.#scope = scope;
  }

  /** The statement as it last ran, or else for columns of the usual stored types. Nothing is looked up. */
  uninformed(statement: Statement, inputs?: Inputs): Statement {
    const { dependence } = statement;
    if (!dependence) return statement;
    const facts = dependence.columns.map((column) => ({
      stored: undefined,
      form: formOf(this.#scope, column, undefined),
    }));
    const variant = dependence.latest?.variant ?? variantOf(this.#scope.forms, statement, facts);
    return inputs ? fitted(variant, inputs) : variant;
  }

  /** `statement` has no choices left. */
  compile(statement: Statement, inputs: Inputs, tag?: HydrationTag): CompiledQuery {
    const { unpredictable } = this.#scope.plugins;
    let compiled = statement.compiled;
    if (unpredictable.length > 0) {
      const queryId = { ...QUERY_ID };
      compiled = this.#scope.executor.compileQuery(
        applyPlugins(unpredictable, fillNode(statement, inputs), queryId),
        queryId,
      );
    }
    compiled ??= statement.compiled = this.#scope.executor.compileQuery(statement.node, QUERY_ID);
    const { sql, parameters } = fillCompiled(compiled, inputs);
    if (parameters.length > this.#scope.dialect.parameters.most) {
      throw new RowplanError(
        'LIMIT_EXCEEDED',
        `The statement has ${parameters.length} parameters, and this database takes ${this.#scope.dialect.parameters.most}.`,
      );
    }
    return {
      query: compiled.query,
      queryId: compiled.queryId,
      sql: statement.prefix ? statement.prefix + sql : sql,
      parameters: this.#scope.own ? parameters : driverParameters(parameters, this.#scope.dialect),
      [HYDRATION_TAG]: tag,
    } as CompiledQuery;
  }

  /** Compiles a statement once what it needs has been looked up. */
  *compileInformed(lookups: Lookups, statement: Statement, inputs: Inputs, tag?: HydrationTag): Steps<CompiledQuery> {
    const compiled = this.compile(yield* this.informed(lookups, statement, inputs), inputs, tag);
    yield* lookups.checkSize(compiled);
    return compiled;
  }

  /** The statement to run, if nothing has to be looked up first. */
  ready(statement: Statement, inputs: Inputs): Statement | undefined {
    if (!statement.dependence) return statement;
    const { latest } = statement.dependence;
    // A plugin may send each execution to another table.
    const holds = latest?.version === this.#scope.answers.version() && this.#scope.plugins.unpredictable.length === 0;
    return holds ? fitted(latest.variant, inputs) : undefined;
  }

  /** The statement to run, after any lookups. */
  *informed(lookups: Lookups, statement: Statement, inputs: Inputs): Steps<Statement> {
    return this.ready(statement, inputs) ?? fitted(yield* this.#inform(lookups, statement), inputs);
  }

  *#inform(lookups: Lookups, statement: Statement): Steps<Variant> {
    const dependence = statement.dependence as Dependence;
    const version = this.#scope.answers.version();
    const facts: ColumnFacts[] = [];
    for (const column of dependence.columns) facts.push(yield* lookups.factsOf(column));
    const variant = variantOf(this.#scope.forms, statement, facts);
    if (this.#scope.plugins.unpredictable.length === 0) dependence.latest = { variant, version };
    return variant;
  }
}
