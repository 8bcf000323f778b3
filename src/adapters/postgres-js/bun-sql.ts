import { type Batch, objectBatch } from '../../hydrate/batch.js';
import { RowplanError } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import type { Query } from '../driver.js';
import { decodeBytea, describeFields } from '../postgres/columns.js';
import { serialize } from '../postgres/parameter-text.js';
import { FROM_BINARY } from './binary-cells.js';
import { binaryTypesOf } from './bun-formats.js';
import { type Answer, type Flavour, isPool, type Sending } from './connection.js';
import type { Result, Sql } from './sql-types.js';
import { isStale } from './stale.js';

/** Thrown while Bun encodes a parameter, and so before anything has run. */
class MustStayText extends RowplanError {
  constructor() {
    super('UNSUPPORTED', 'Bun would change the text of a JSON parameter. Write its placeholder as $1::text::jsonb.');
  }
}

const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };

/**
 * Text that Bun sends as it is. Where the server wants JSON, Bun would make a JSON string of it, and so asks `toJSON` first. That gives
 * what Bun will write as the same text, if there is such a value.
 */
function verbatim(text: string): unknown {
  function toJSON(): unknown {
    const keepNumbers = (_key: string, value: unknown, context?: { source?: string }): unknown =>
      typeof value === 'number' && context?.source ? rawJSON?.(context.source) : value;
    try {
      const value: unknown = JSON.parse(text, keepNumbers);
      if (JSON.stringify(value) === text) return value;
    } catch {
      // It is for the server to refuse.
    }
    throw new MustStayText();
  }
  return Object.assign(new String(text), { toJSON });
}

const PLACEHOLDER_OR_QUOTED =
  /\$(\d+)|\b[eE]'(?:[^'\\]|\\[^]|'')*'|'[^']*'|"[^"]*"|--.*|\/\*[^]*?\*\/|(\$(?:[a-zA-Z_]\w*)?\$)[^]*?\2|[a-zA-Z_][\w$]*/g;

/** The statement with each JSON parameter taken as text, and cast. `sql` is the connection that has prepared it. */
async function withJsonAsText(sql: Sql, text: string): Promise<string> {
  const question = `select array_to_string(parameter_types::oid[], ' ') from pg_prepared_statements where statement = $1`;
  const [[oids] = ['']] = (await sql.unsafe(question, [text]).values()) as string[][];
  const types = oids.split(' ').map((oid) => ({ 114: 'json', 3802: 'jsonb' })[oid]);
  return text.replace(PLACEHOLDER_OR_QUOTED, (found, number?: string) => {
    const type = number && types[Number(number) - 1];
    return type ? `(${found}::text::${type})` : found;
  });
}

function parametersOf({ parameters, objects, pinned }: Query): unknown[] {
  const values = parameters as unknown[];
  // An old mapper's reach the driver as they did before.
  if (objects && !pinned) return values;
  return values.map((value) => (value === null || value === undefined ? value : verbatim(serialize(value))));
}

function batchOf(result: Result, binary: ReadonlySet<number> | undefined): Batch {
  if (Array.isArray(result[0]) && 'command' in result[0])
    throw new RowplanError('UNSUPPORTED', 'The SQL holds more than one statement, and only one can be read.');
  const fields = result.columns ?? [];
  const readers = fields.map(({ type }) => (binary?.has(type) ? FROM_BINARY[type] : String));
  const rows = Array.from(result as (Buffer | null)[][], (row) => row.map((cell, at) => cell && readers[at](cell)));
  const columns = describeFields(fields.map(({ name, type }) => ({ name, dataTypeID: type })));
  decodeBytea(columns, rows);
  return { columns, rows };
}

const binaryTypes = new WeakMap<object, ReadonlySet<number>>();

/** Bun keeps a statement prepared by its text, even once its result has other types and it can only fail. A comment makes a new text. */
const renewals = new Lru<string, number>(1024);
let renewalCount = 0;

function renewed(query: Query): Query {
  const renewal = renewals.get(query.sql);
  return renewal ? { ...query, sql: `/* ${renewal} */ ${query.sql}` } : query;
}

/** Bun's own client. */
export class BunSql implements Flavour {
  readonly cancels = false;

  reserve(pool: Sql): Promise<Sql> {
    return pool.reserve();
  }

  async run(sql: Sql, query: Query, { inTransaction }: Sending): Promise<Answer> {
    try {
      return await this.#runVerbatim(sql, renewed(query));
    } catch (error) {
      if (!isStale(error)) throw error;
      renewals.set(query.sql, ++renewalCount);
      // It has not begun to run, but a transaction has failed with it.
      if (inTransaction) throw error;
      return this.#runVerbatim(sql, renewed(query));
    }
  }

  async #runVerbatim(sql: Sql, query: Query): Promise<Answer> {
    try {
      return await this.#send(sql, query);
    } catch (error) {
      if (!(error instanceof MustStayText)) throw error;
    }
    const held = isPool(sql) ? await sql.reserve() : sql;
    try {
      // This connection may not have prepared it yet.
      return await this.#send(held, query).catch(async (error: unknown) => {
        if (!(error instanceof MustStayText)) throw error;
        return this.#send(held, { ...query, sql: await withJsonAsText(held, query.sql) });
      });
    } finally {
      if (held !== sql) held.release?.();
    }
  }

  async #send(sql: Sql, query: Query): Promise<Answer> {
    const parameters = parametersOf(query);
    if (query.objects) {
      const result = await sql.unsafe(query.sql, parameters);
      return { result, batch: objectBatch([...result]) };
    }
    const owner = sql.options ?? sql;
    if (parameters.length > 0 && !binaryTypes.has(owner)) binaryTypes.set(owner, await binaryTypesOf(sql));
    const result = await sql.unsafe(query.sql, parameters).raw();
    return { result, batch: batchOf(result, parameters.length > 0 ? binaryTypes.get(owner) : undefined) };
  }
}
