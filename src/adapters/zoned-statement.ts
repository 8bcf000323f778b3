import type { Ask, SessionZone, ZoneRules } from '../dialects/dialect.js';
import { type Batch, labelsOf } from '../hydrate/batch.js';
import { storageOf } from '../mapping/codecs/custom.js';
import { RowplanError } from '../support/errors.js';
import { isPlainQuery } from '../support/sql-text.js';
import type { DriverConnection, Outcome, Query } from './driver.js';

/** The columns that a plan reads as instants, by their place in the result, each with its mapping's name. */
function instantColumns({ target }: Query, columns: Batch['columns']): Map<unknown, string> {
  if (!target) return new Map();
  const { layout, binding } = target.bind(labelsOf(columns));
  const slots = layout.slots.filter(({ field }) => {
    const { type, unit } = storageOf(field.codec);
    return type === 'timestamp' && !unit;
  });
  return new Map(slots.map(({ position, name }) => [binding.sources[position], name]));
}

/**
 * One statement on an engine that keeps some columns in the session's time zone. The zone is never switched: those cells
 * become UTC text here, and the Dates that meet such a column become local text.
 */
export class ZonedStatement {
  #query: Query;
  #zone: SessionZone | undefined;
  #zoneIsKnown = false;
  /** For a driver that gives no types: the names of the statement's columns that are in the zone. */
  #zonedNames: readonly string[] | undefined;
  readonly #rules: ZoneRules;
  readonly #connection: DriverConnection;
  readonly #server: object;

  constructor(rules: ZoneRules, connection: DriverConnection, server: object, query: Query) {
    this.#rules = rules;
    this.#connection = connection;
    this.#server = server;
    this.#query = query;
  }

  async execute(take: (batch: Batch) => void): Promise<Outcome> {
    const { sql, dates, inUtc } = this.#query;
    const returnsZoned = !dates && !inUtc && this.#connection.native?.returnsZoned?.(sql);
    if (dates || (returnsZoned && (await returnsZoned))) await this.#prepare();
    // A zoned column may come unannounced. Its rows wait until the connection is free to be asked.
    const held: Batch[] = [];
    const outcome = await this.#connection.execute(this.#query, (batch) => {
      if (held.length > 0 || this.#mustAsk(batch)) held.push(batch);
      else take(this.#inUtc(batch));
    });
    if (held.length > 0) await this.#learn(held[0]);
    for (const batch of held) take(this.#inUtc(batch));
    return outcome;
  }

  async *stream(open: (query: Query) => AsyncIterable<Batch>): AsyncGenerator<Batch, void, undefined> {
    await this.#prepare();
    let first: Batch | undefined;
    for await (const batch of open(this.#query)) {
      if (this.#mustAsk(batch)) {
        first = batch;
        break;
      }
      yield this.#inUtc(batch);
    }
    if (!first) return;
    // Nothing can be asked while a stream is open, so a query starts over, before it has yielded anything.
    if (!isPlainQuery(this.#query.sql)) {
      throw new RowplanError(
        'UNSUPPORTED',
        "To stream the timestamps of a write, have the driver give each column's type.",
      );
    }
    await this.#learn(first);
    for await (const batch of open(this.#query)) yield this.#inUtc(batch);
  }

  readonly #ask: Ask = async (sql) => {
    const batches: Batch[] = [];
    await this.#connection.execute({ sql, parameters: [], housekeeping: true }, (batch) => batches.push(batch));
    return batches.flatMap(({ rows }) => rows);
  };

  /** Learns the zone, and writes the query's Dates for it. */
  async #prepare(): Promise<void> {
    const { sql, dates = [], guard } = this.#query;
    if (dates.length === 0 && this.#rules.asksOfLastStatement(sql)) return;
    const { zoneChanges } = this.#connection.native ?? {};
    await this.#connection.native?.drain?.();
    const changes = zoneChanges?.();
    await this.#askZone();
    const parameters = [...(this.#query.parameters as unknown[])];
    const zone = this.#zone;
    if (zone && dates.length > 0) {
      const zoned = await this.#rules.zonedParameters(this.#ask, sql, dates);
      for (const position of dates.filter((_, index) => zoned[index])) {
        parameters[position] = zone.fromUtc(parameters[position] as string);
      }
    }
    const zoneChanged = (): Error | undefined =>
      zoneChanges?.() === changes
        ? undefined
        : new RowplanError(
            'CONNECTION_BUSY',
            "Other code set the session's time zone while the statement waited. It did not run.",
          );
    this.#query = { ...this.#query, parameters, sessionIsUtc: !zone, guard: () => guard?.() ?? zoneChanged() };
  }

  async #askZone(): Promise<void> {
    if (!this.#zoneIsKnown) this.#zone = await this.#rules.zoneOf(this.#ask, this.#query.sql, this.#server);
    this.#zoneIsKnown = true;
  }

  /** The columns whose type the driver left out, and that the plan reads as instants: their places and names. */
  #untyped({ columns }: Batch): [number, string][] {
    if (this.#connection.native || this.#query.inUtc || columns.every(({ type }) => type !== undefined)) return [];
    const instants = [...instantColumns(this.#query, columns)] as [number, string][];
    const untyped = instants.filter(([index]) => columns[index].type === undefined);
    return untyped.map(([index, name]) => [index, columns[index].column ?? name]);
  }

  #typed({ columns }: Batch): number[] {
    const places: number[] = [];
    for (let index = 0; index < columns.length; index++) {
      if (this.#rules.isZoned(columns[index].type ?? '')) places.push(index);
    }
    return places;
  }

  #mustAsk(batch: Batch): boolean {
    if (!this.#zoneIsKnown) return this.#typed(batch).length > 0 || this.#untyped(batch).length > 0;
    return this.#zone !== undefined && !this.#zonedNames && this.#untyped(batch).length > 0;
  }

  async #learn(batch: Batch): Promise<void> {
    await this.#askZone();
    const names = this.#untyped(batch).map(([, name]) => name);
    if (!this.#zone || names.length === 0) return;
    const zoned = await this.#rules.zonedColumns(this.#ask, this.#query.sql, names);
    this.#zonedNames = names.filter((_, index) => zoned[index]);
  }

  #inUtc(batch: Batch): Batch {
    const zone = this.#zone;
    if (!zone) return batch;
    const named = this.#untyped(batch).filter(([, name]) => this.#zonedNames?.includes(name));
    const places = [...this.#typed(batch), ...named.map(([index]) => index)];
    if (places.length === 0) return batch;
    const convert = (cell: unknown, index: number): unknown =>
      typeof cell === 'string' && places.includes(index) ? zone.toUtc(cell) : cell;
    return { ...batch, rows: batch.rows.map((row) => row.map(convert)) };
  }
}
