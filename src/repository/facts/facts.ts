import type { Sample, SpeltType, StoredColumn, StoredIndex, TableFacts } from '../../dialects/table-facts.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import type { TableName } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import { quoted } from '../../support/names.js';
import { idOf } from '../../support/object-id.js';
import { mixedCodecs } from './mixed-uuids.js';

/** The facts of the tables of one call. They are all that a planner knows of the database. */
export interface Facts {
  table(table: TableName): TableFacts;
  /** Undefined if the table has no such column. */
  column(table: TableName, name: string): StoredColumn | undefined;
  /** What the column's cells show to a codec, if they can be spelt in several ways. */
  sample(table: TableName, name: string, codec: Codec): Sample | undefined;
}

type Place = { readonly table: TableName; readonly name: string };

/** A column's name as its table's facts spell it, which may differ from the mapping's in case. */
export const storedName = (facts: Facts, { table, name }: Place): string => facts.column(table, name)?.name ?? name;

/** The unique indexes of a table that have no columns but these. */
export function uniqueWithin(facts: Facts, table: TableName, columns: readonly Place[]): StoredIndex[] {
  const names = columns.filter((each) => each.table === table).map((each) => storedName(facts, each));
  return facts
    .table(table)
    .indexes.filter(({ unique, parts }) => unique && parts.every(({ column }) => names.includes(column)));
}

/** What a call needs to know of one table. */
export interface TableNeed {
  readonly table: TableName;
  /** Stands for the table's name. */
  readonly key: string;
  readonly samples: {
    readonly column: string;
    readonly type: SpeltType;
    readonly codec: Codec;
    readonly key: string;
  }[];
}

export const NO_FACTS: TableFacts = { columns: [], indexes: [], returning: [] };

export const keyOfTable = ({ schema = '', name }: TableName): string => `${schema}\0${name}`;

/** Knows nothing, and notes what it is asked. A shape that is planned with it gives the facts that the shape needs. */
export class Needs implements Facts {
  readonly tables: TableNeed[] = [];

  table(table: TableName): TableFacts {
    this.#needOf(table);
    return NO_FACTS;
  }

  column(table: TableName): undefined {
    this.#needOf(table);
  }

  sample(table: TableName, column: string, codec: Codec): undefined {
    const { samples } = this.#needOf(table);
    if (samples.some((each) => each.column === column && each.codec === codec)) return;
    samples.push({ column, type: codec.type as SpeltType, codec, key: `${codec.type} ${column}` });
  }

  add({ tables }: Needs): void {
    for (const { table, samples } of tables) {
      this.#needOf(table);
      for (const { column, codec } of samples) this.sample(table, column, codec);
    }
  }

  #needOf(table: TableName): TableNeed {
    const key = keyOfTable(table);
    return (
      this.tables.find((each) => each.key === key) ?? this.tables[this.tables.push({ table, key, samples: [] }) - 1]
    );
  }
}

/** The facts of a table, and where they come from. */
export interface KnownTable {
  readonly facts: TableFacts;
  /** Equal only for equal facts. */
  readonly id: string;
  /** The session that read them was in UTC, or has no zone that matters. */
  readonly inUtc: boolean;
  readonly fromFile?: boolean;
  /** The columns that the user may not read. */
  readonly denied?: readonly string[];
  /** How many reads had begun when these were read, counting their own. */
  readonly serial?: number;
}

/** The facts that meet some needs. */
export class KnownFacts implements Facts {
  /** Equal only where a planner would be told the same. */
  readonly key: string;
  readonly #needs: Needs;
  readonly #tables: readonly KnownTable[];
  readonly #mixed: readonly Codec[];
  readonly #sameColumn: (stored: string, written: string) => boolean;

  constructor(needs: Needs, tables: readonly KnownTable[], sameColumn: (stored: string, written: string) => boolean) {
    this.#needs = needs;
    this.#tables = tables;
    this.#mixed = mixedCodecs(needs);
    this.#sameColumn = sameColumn;
    this.key = this.#mixed.length === 0 ? '' : this.#mixed.map(idOf).join();
    for (const { id } of tables) this.key += id;
  }

  /** Whether a UUID in mixed case has been read since, from a column that they say holds none. */
  haveMissedMixedUuid(): boolean {
    return mixedCodecs(this.#needs).length > this.#mixed.length;
  }

  known(table: TableName): KnownTable {
    const key = keyOfTable(table);
    const found = this.#tables[this.#needs.tables.findIndex((need) => need.key === key)];
    if (!found) throw new Error(`rowplan has not read the facts of ${quoted(table.name)}. Please report this.`);
    return found;
  }

  table(table: TableName): TableFacts {
    return this.known(table).facts;
  }

  column(table: TableName, name: string): StoredColumn | undefined {
    const { facts, fromFile } = this.known(table);
    const column =
      facts.columns.find((each) => each.name === name) ??
      facts.columns.find((each) => this.#sameColumn(each.name, name));
    if (column || !fromFile) return column;
    const message = `The catalog file has no column ${quoted(name)} in ${quoted(table.name)}. Run "rowplan catalog" again.`;
    throw new RowplanError('ARGUMENT_INVALID', message, { label: name });
  }

  sample(table: TableName, name: string, codec: Codec): Sample | undefined {
    const sample = this.column(table, name)?.samples?.[codec.type as SpeltType];
    return this.#mixed.includes(codec) ? { ...sample, mixed: true } : sample;
  }
}
