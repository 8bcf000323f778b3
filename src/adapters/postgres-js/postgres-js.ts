import { type Batch, objectBatch } from '../../hydrate/batch.js';
import { isPlainObject } from '../../support/checks.js';
import { RowplanError } from '../../support/errors.js';
import type { Query } from '../driver.js';
import type { ServerSettings } from '../options.js';
import { decodeBytea, describeFields } from '../postgres/columns.js';
import { serialize } from '../postgres/parameter-text.js';
import { mayBeKept, suitsPreparing } from '../postgres/statements.js';
import { unlessAborted } from './abort.js';
import type { Answer, Flavour, Sending } from './connection.js';
import { reserveWatched } from './reserve.js';
import type { Pending, Result, Sql } from './sql-types.js';

/** The server infers the type of such a parameter, as of one that has none, but postgres.js no longer encodes the value for that type. */
const UNKNOWN = 705;

/** What `sql.typed`, `sql.json` and `sql.array` make. */
const isDriversOwn = (value: unknown): boolean =>
  Object(value) === value && !isPlainObject(value) && 'value' in (value as object) && 'type' in (value as object);

function parametersOf(sql: Sql, { parameters, objects, pinned }: Query): unknown[] {
  const values = parameters as unknown[];
  // An old mapper's reach the driver as they did before.
  if (objects && !pinned) return [...values];
  return values.map((value) => {
    if (value === undefined || isDriversOwn(value)) return value;
    return sql.typed?.(value === null ? null : serialize(value), UNKNOWN);
  });
}

/** The error of a statement that was prepared for other tables or types, and has not begun to run. */
function mayBeStale(error: unknown): boolean {
  const { code = '', where = '' } = error as { code?: string; where?: string };
  return /^(0A|26|42)/.test(code) || (code.startsWith('22') && /parameter \$\d/.test(where));
}

const keepText = (): null => null;

/** Version 4 can leave cells as text. Version 3 only leaves them as bytes. */
function asCells(pending: Pending): Pending {
  return pending.transform && pending.parsers
    ? (pending.values().transform?.(false).parsers?.(keepText) as Pending)
    : pending.raw();
}

function batchOf(result: Result, { objects }: Query): Batch {
  if (objects) return objectBatch([...result]);
  const columns = describeFields((result.columns ?? []).map(({ name, type }) => ({ name, dataTypeID: type })));
  const rows = result as unknown[][];
  for (const row of rows) {
    for (let at = 0; at < row.length; at++) {
      const cell = row[at];
      if (typeof cell === 'object' && cell !== null) row[at] = (cell as Buffer).toString();
    }
  }
  decodeBytea(columns, rows);
  return { columns, rows };
}

/** postgres.js 3 and 4. */
export class PostgresJs implements Flavour {
  readonly reserve = reserveWatched;
  readonly #cacheSize: number;
  /** Whether each statement that has been asked about is kept prepared. Version 3 never closes one, so none makes room for another. */
  readonly #kept: Map<string, boolean>;

  constructor(sql: Sql, { cacheSize }: ServerSettings) {
    if (sql.options?.transform?.row?.from && !sql.unsafe('', []).transform) {
      const message =
        'postgres.js 3 cannot leave its row transform out of one query. Use version 4, or an instance without one.';
      throw new RowplanError('UNSUPPORTED', message);
    }
    this.#cacheSize = cacheSize;
    keptBy.set(sql, (this.#kept = keptBy.get(sql) ?? new Map<string, boolean>()));
  }

  async run(sql: Sql, query: Query, { inTransaction, signal }: Sending): Promise<Answer> {
    const wasKept = this.#kept.get(query.sql);
    // Inside a transaction, the error of a stale statement could not be taken back.
    const prepare = !inTransaction && !query.objects && wasKept !== false && this.#keeps(query, wasKept);
    let result: Result;
    try {
      result = await unlessAborted(this.#pending(sql, query, prepare), signal);
    } catch (error) {
      if (!prepare || !wasKept || !mayBeStale(error)) throw error;
      result = await this.#pending(sql, query, false);
      this.#kept.set(query.sql, false);
    }
    return { result, batch: batchOf(result, query) };
  }

  #keeps(query: Query, wasKept: true | undefined): boolean {
    if (this.#cacheSize === 0 || !suitsPreparing(query)) return false;
    if (wasKept) return true;
    if (this.#kept.size >= this.#cacheSize || !mayBeKept(query.sql)) return false;
    this.#kept.set(query.sql, true);
    return true;
  }

  #pending(sql: Sql, query: Query, prepare: boolean): Pending {
    const parameters = parametersOf(sql, query);
    if (query.objects) return sql.unsafe(query.sql, parameters);
    return asCells(sql.unsafe(query.sql, parameters, { prepare, simple: false }));
  }
}

/** Shared by all adapters on an instance, so that making one for each request cannot pile up statements. */
const keptBy = new WeakMap<Sql, Map<string, boolean>>();
