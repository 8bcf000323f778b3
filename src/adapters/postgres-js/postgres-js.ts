import { objectBatch } from '../../hydrate/batch.js';
import { isPlainObject } from '../../support/checks.js';
import { RowplanError } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import type { Query } from '../driver.js';
import type { ServerSettings } from '../options.js';
import { serialize } from '../postgres/parameter-text.js';
import { mayBeKept, suitsPreparing } from '../postgres/statements.js';
import { unlessAborted } from './abort.js';
import { Cells } from './cells.js';
import type { Answer, Flavour, Sending } from './connection.js';
import { expectInternals } from './internals.js';
import { reserveWatched } from './reserve.js';
import type { Sql } from './sql-types.js';
import { failedBeforeRunning, isStale } from './stale.js';

/** The server infers the type of such a parameter, as of one that has none, but postgres.js no longer encodes the value for that type. */
const UNKNOWN = 705;
const KEPT_RESULTS = 256;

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

/** postgres.js 3 and 4. */
export class PostgresJs implements Flavour {
  readonly cancels = true;
  readonly reserve = reserveWatched;
  readonly #sql: Sql;
  readonly #fastPath: boolean;
  readonly #cacheSize: number;
  readonly #cells = new Lru<string, Cells>(KEPT_RESULTS);
  /** Whether each statement that has been asked about is kept prepared. Version 3 never closes one, so none makes room for another. */
  readonly #kept: Map<string, boolean>;
  #isChecked = false;

  constructor(sql: Sql, { cacheSize, fastPath }: ServerSettings) {
    if (sql.options?.transform?.row?.from && !sql.unsafe('', []).transform) {
      const message =
        'postgres.js 3 cannot leave its row transform out of one query. Use version 4, or an instance without one.';
      throw new RowplanError('UNSUPPORTED', message);
    }
    this.#sql = sql;
    this.#fastPath = fastPath;
    this.#cacheSize = cacheSize;
    keptBy.set(sql, (this.#kept = keptBy.get(sql) ?? new Map<string, boolean>()));
  }

  async run(sql: Sql, query: Query, { inTransaction, signal }: Sending): Promise<Answer> {
    const wasKept = this.#kept.get(query.sql);
    // Inside a transaction, the error of a stale statement could not be taken back.
    const prepare = !inTransaction && !query.objects && wasKept !== false && this.#keeps(query, wasKept);
    try {
      return await this.#send(sql, query, prepare, signal);
    } catch (error) {
      if (!prepare || !(isStale(error) || (wasKept && failedBeforeRunning(error)))) throw error;
      const answer = await this.#send(sql, query, false, signal);
      this.#kept.set(query.sql, false);
      return answer;
    }
  }

  #keeps(query: Query, wasKept: true | undefined): boolean {
    if (this.#cacheSize === 0 || !suitsPreparing(query)) return false;
    if (wasKept) return true;
    if (this.#kept.size >= this.#cacheSize || !mayBeKept(query.sql)) return false;
    this.#kept.set(query.sql, true);
    return true;
  }

  async #send(sql: Sql, query: Query, prepare: boolean, signal: AbortSignal | undefined): Promise<Answer> {
    const parameters = parametersOf(sql, query);
    if (query.objects) {
      const result = await unlessAborted(sql.unsafe(query.sql, parameters), signal);
      return { result, batch: objectBatch([...result]) };
    }
    const cells = this.#cells.get(query.sql) ?? this.#cells.set(query.sql, new Cells(this.#sql, this.#fastPath));
    const pending = sql.unsafe(query.sql, parameters, { prepare, simple: false });
    if (!this.#isChecked) expectInternals(pending);
    this.#isChecked = true;
    return cells.read(pending, query.target, signal);
  }
}

/** Shared by all adapters on an instance, so that making one for each request cannot pile up statements. */
const keptBy = new WeakMap<Sql, Map<string, boolean>>();
