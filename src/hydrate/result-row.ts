import { isZeroDate } from '../mapping/codecs/calendar.js';
import { valueError } from '../mapping/codecs/codec.js';
import { col, Column } from '../mapping/column.js';
import type { ColumnType } from '../support/column-type.js';
import { RowplanError, typeName } from '../support/errors.js';
import { didYouMean, quoted } from '../support/names.js';

/** One column of a result. Leave out what the driver does not say. */
export interface ResultColumn {
  readonly label: string;
  /** The column and table that it comes from. */
  readonly column?: string;
  readonly table?: string;
  /** The database's name for its type. */
  readonly type?: string;
  readonly nullable?: boolean;
  /** @internal It is known not to fill its text up with spaces, as a CHAR(n) may. */
  readonly unpadded?: boolean;
  /** @internal For a cell that one column type can only read with the help of its stored type. */
  readonly respelling?: { readonly for: ColumnType; readonly apply: (cell: never) => unknown };
}

/** A `ResultColumn` with `'unknown'` for what the driver does not say. */
export interface ColumnMetadata extends Required<Pick<ResultColumn, 'label' | 'column' | 'table' | 'type'>> {
  readonly nullable: boolean | 'unknown';
}

/** A position from 0, or a label. */
type At = number | string;

const TYPES = {
  int: col.int(),
  float: col.float(),
  bigint: col.bigint(),
  decimal: col.decimal(),
  text: col.text(),
  uuid: col.uuid(),
  boolean: col.boolean(),
  date: col.date(),
  time: col.time(),
  timestamp: col.timestamp(),
  json: col.json(),
  bytes: col.bytes(),
};

export type Standing = 'before the first row' | 'after the last row' | 'closed';

/** The row that a cursor stands on. Getters use the codecs of the column types, and give null for NULL. */
export abstract class ResultRow {
  readonly columns: readonly ColumnMetadata[];
  /** @internal */
  protected cells: readonly unknown[] | Standing = 'before the first row';
  /** @internal */
  protected number = 0;
  readonly #positions = new Map<string, number>();
  #lastRead: { readonly cells: readonly unknown[]; readonly cell: unknown } | undefined;

  /** @internal */
  constructor(columns: readonly ResultColumn[]) {
    this.columns = Object.freeze(
      columns.map(({ label, column = 'unknown', table = 'unknown', type = 'unknown', nullable }) =>
        Object.freeze({ label, column, table, type, nullable: nullable ?? ('unknown' as const) }),
      ),
    );
    for (let position = columns.length - 1; position >= 0; position--)
      this.#positions.set(columns[position].label.toLowerCase(), position);
  }

  /** The number of the current row, from 1, or 0 if there is none. */
  get row(): number {
    return typeof this.cells === 'string' ? 0 : this.number;
  }

  /** The position of the first column with this label, in any case. */
  findColumn(label: string): number {
    this.expectOpen();
    if (typeof label !== 'string')
      throw new RowplanError('ARGUMENT_INVALID', `A column is a position or a label, found ${typeName(label)}.`);
    const position = this.#positions.get(label.toLowerCase());
    if (position !== undefined) return position;
    const labels = this.columns.map((column) => column.label);
    throw new RowplanError(
      'LABEL_MISSING',
      `No column is labelled ${quoted(label)}.${didYouMean(label, labels)} The labels are: ${labels.map(quoted).join(', ')}.`,
      { label },
    );
  }

  /** Whether the cell last read in this row was NULL. */
  wasNull(): boolean {
    if (this.#lastRead?.cells !== this.#current())
      throw new RowplanError('CURSOR_STATE', 'No cell of this row has been read yet.');
    return this.#lastRead.cell === null;
  }

  /** Reads a cell as any column type: `cursor.get('total', col.decimal({ scale: 2 }))`. */
  get<T>(at: At, type: Column<T, string>): T | null {
    const cells = this.#current();
    if (!(type instanceof Column))
      throw new RowplanError('ARGUMENT_INVALID', 'get takes a column type second, such as col.text().');
    const position = typeof at === 'number' ? at : this.findColumn(at);
    if (!Number.isInteger(position) || position < 0 || position >= cells.length) {
      throw new RowplanError(
        'ARGUMENT_INVALID',
        `There is no column ${position}: positions run from 0 to ${cells.length - 1}.`,
        { position },
      );
    }
    const { codec, zeroDateIsNull } = type.spec;
    const cell = zeroDateIsNull && isZeroDate(cells[position]) ? null : cells[position];
    this.#lastRead = { cells, cell };
    try {
      return cell === null ? null : (codec.decode(cell) as T);
    } catch (error) {
      const { label } = this.columns[position];
      throw valueError(error, `Position ${position} (label ${quoted(label)}, row ${this.number})`, codec, cell, {
        position,
        label,
        row: this.number,
      });
    }
  }

  getInt(at: At): number | null {
    return this.get(at, TYPES.int);
  }

  getFloat(at: At): number | null {
    return this.get(at, TYPES.float);
  }

  getBigInt(at: At): bigint | null {
    return this.get(at, TYPES.bigint);
  }

  getDecimal(at: At): string | null {
    return this.get(at, TYPES.decimal);
  }

  getString(at: At): string | null {
    return this.get(at, TYPES.text);
  }

  getUuid(at: At): string | null {
    return this.get(at, TYPES.uuid);
  }

  getBoolean(at: At): boolean | null {
    return this.get(at, TYPES.boolean);
  }

  getDate(at: At): string | null {
    return this.get(at, TYPES.date);
  }

  getTime(at: At): string | null {
    return this.get(at, TYPES.time);
  }

  getTimestamp(at: At): Date | null {
    return this.get(at, TYPES.timestamp);
  }

  getJson(at: At): unknown {
    return this.get(at, TYPES.json);
  }

  getBytes(at: At): Uint8Array | null {
    return this.get(at, TYPES.bytes);
  }

  /** @internal */
  protected expectOpen(): void {
    if (this.cells === 'closed') this.#current();
  }

  #current(): readonly unknown[] {
    if (typeof this.cells !== 'string') return this.cells;
    throw new RowplanError(
      'CURSOR_STATE',
      `The cursor is ${this.cells}.${this.cells === 'before the first row' ? ' Call next() first.' : ''}`,
    );
  }
}
