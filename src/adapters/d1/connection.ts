import { type Batch, objectBatch } from '../../hydrate/batch.js';
import { RowplanError } from '../../support/errors.js';
import { startsWith } from '../../support/sql-text.js';
import type { DriverConnection, Outcome, Query } from '../driver.js';
import { type Escaped, escapedStatement, type Sent, unescapedStatement } from '../sqlite/escaped-cells.js';
import { exceeds, fitted, MOST_PARAMETERS } from './parameters.js';

const MOST_BYTES = 100_000;
const MOST_TERMS = 5;

interface Result {
  readonly results: Record<string, unknown>[];
  readonly meta: { readonly changes: number; readonly last_row_id: number };
}

interface Statement {
  bind(...values: unknown[]): Statement;
  all(): Promise<Result>;
  raw(options: { columnNames: true }): Promise<[string[], ...unknown[][]]>;
}

export interface Binding {
  prepare(sql: string): Statement;
  batch(statements: Statement[]): Promise<Result[]>;
}

const isWrite = (sql: string): boolean => startsWith(sql, 'insert|replace|update|delete|with');

function outcomeOf({ meta }: Result): Outcome {
  // A larger one has been rounded.
  return {
    affectedRows: meta.changes,
    insertId: Number.isSafeInteger(meta.last_row_id) ? meta.last_row_id : undefined,
  };
}

/** For a statement whose columns have names of their own, which an object keeps in order. */
function read(escaped: Escaped, result: Result): Batch & Outcome {
  const batch = escaped.read([], result.results.map(Object.values));
  return escaped.returnsRows ? batch : { ...batch, ...outcomeOf(result) };
}

export class D1Connection implements DriverConnection {
  readonly transactions = false;
  readonly #binding: Binding;

  constructor(binding: Binding) {
    this.#binding = binding;
  }

  async execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    if (query.objects) {
      const result = await this.#bind(unescapedStatement(query.sql, query.parameters)).all();
      take(objectBatch(result.results));
      return isWrite(query.sql) ? outcomeOf(result) : {};
    }
    const escaped = await this.#escape(query);
    if (!escaped.returnsRows && isWrite(query.sql)) {
      const answer = read(escaped, await this.#bind(escaped).all());
      take(answer);
      return { affectedRows: answer.affectedRows, insertId: answer.insertId };
    }
    const [labels, ...rows] = await this.#bind(escaped).raw({ columnNames: true });
    take(escaped.read(labels, rows));
    return {};
  }

  async executeAll(queries: readonly Query[]): Promise<(Batch & Outcome)[]> {
    const statements = await Promise.all(queries.map((query) => this.#escape(query)));
    const results = await this.#binding.batch(statements.map((statement) => this.#bind(statement)));
    return results.map((result, index) => read(statements[index], result));
  }

  release(): void {}

  #escape({ sql, parameters }: Query): Promise<Escaped> {
    const labelsOf = async (sent: Sent): Promise<string[]> => (await this.#bind(sent).raw({ columnNames: true }))[0];
    return escapedStatement(sql, parameters, labelsOf, MOST_TERMS);
  }

  #bind(sent: Sent): Statement {
    const { sql, values } = fitted(sent);
    if (values.length > MOST_PARAMETERS) {
      const message = `The statement has ${values.length} different parameters, and D1 takes ${MOST_PARAMETERS}.`;
      throw new RowplanError('LIMIT_EXCEEDED', message);
    }
    if (exceeds(sql, MOST_BYTES))
      throw new RowplanError('LIMIT_EXCEEDED', `The statement is longer than the ${MOST_BYTES} bytes that D1 takes.`);
    const statement = this.#binding.prepare(sql);
    return values.length > 0 ? statement.bind(...values) : statement;
  }
}
