import type { Batch } from '../../hydrate/batch.js';
import { RowplanError } from '../../support/errors.js';
import { shortestSingle } from '../../support/single.js';
import { TYPES, type Descriptor, type Options, type Reader, type Statement, type Transaction } from './internals.js';
import { readBlob } from './blobs.js';
import { textOf } from './text.js';

// The driver makes Dates in the local zone, divides to make decimals, and cuts a CHAR by UTF-16 units. Each column of a
// statement of ours therefore gets a decoder of its own.

const DAYS_BEFORE_1970 = 40_587;
const OCTETS = 1;
const TEXT_BLOB = 1;
const TYPE_NAMES = new Map<number, string>(Object.entries(TYPES).map(([name, code]) => [code, name.toUpperCase()]));

const dateIn = (data: Reader): string =>
  new Date((data.readInt() - DAYS_BEFORE_1970) * 86_400_000).toISOString().slice(0, 10);

/** It counts ten-thousandths of a second. */
function timeIn(data: Reader): string {
  const ticks = data.readUInt();
  const fraction = ticks % 10_000;
  const clock = new Date((ticks - fraction) / 10).toISOString().slice(11, 19);
  return fraction === 0 ? clock : `${clock}.${String(fraction).padStart(4, '0')}`;
}

function int64In(data: Reader): number | string {
  const [high, low] = [data.readInt(), data.readUInt()];
  const number = high * 2 ** 32 + low;
  return Number.isSafeInteger(number) ? number : String((BigInt(high) << 32n) + BigInt(low));
}

function scaled(integer: number | string, scale: number): number | string {
  if (scale >= 0) return integer;
  const digits = String(integer)
    .replace('-', '')
    .padStart(1 - scale, '0');
  return `${Number(integer) < 0 ? '-' : ''}${digits.slice(0, scale)}.${digits.slice(scale)}`;
}

const READERS: Readonly<Record<number, (data: Reader, scale: number) => unknown>> = {
  [TYPES.date]: dateIn,
  [TYPES.time]: timeIn,
  [TYPES.timestamp]: (data) => `${dateIn(data)} ${timeIn(data)}`,
  [TYPES.short]: (data, scale) => scaled(data.readInt(), scale),
  [TYPES.long]: (data, scale) => scaled(data.readInt(), scale),
  [TYPES.int64]: (data, scale) => scaled(int64In(data), scale),
};

function decoderOf(column: Descriptor, options: Options): Descriptor['decode'] {
  const { type, subType, scale, decode } = column;
  const read = READERS[type];
  if (read) {
    return (data, hasFlag) => {
      const cell = read(data, scale);
      return hasFlag && data.readInt() ? null : cell;
    };
  }
  const asBytes = type === TYPES.text || type === TYPES.varying;
  const source: Descriptor = Object.create(column, asBytes ? { subType: { value: OCTETS } } : {}) as Descriptor;
  const exact = { ...options, numericMode: 'string' };
  return (data, hasFlag) => {
    const cell = decode.call(source, data, hasFlag, exact);
    if (cell === null) return null;
    if (type === TYPES.float) return shortestSingle(cell as number);
    if (!asBytes) return cell;
    const bytes = (cell ?? Buffer.alloc(0)) as Buffer;
    const text = subType === OCTETS ? Buffer.from(bytes) : textOf(bytes, options);
    // A CHAR comes padded to the most bytes that its characters could take.
    return type === TYPES.text && typeof text === 'string'
      ? [...text].slice(0, column.length / options.__textState.width).join('')
      : text;
  };
}

/** Makes a statement give exact cells. The function that it returns completes its rows, while their transaction is open. */
export function readExactly({ output }: Statement, transaction: Transaction): (rows?: unknown[][]) => Promise<Batch> {
  const { options } = transaction.connection;
  if (output.some(({ type }) => type === TYPES.array))
    throw new RowplanError('UNSUPPORTED', 'node-firebird cannot read an array. Select its elements.');
  const columns = output.map(({ alias = '', field, relation, type, nullable }) => ({
    label: alias,
    column: field || undefined,
    table: relation || undefined,
    type: TYPE_NAMES.get(type),
    unpadded: type === TYPES.varying,
    nullable,
  }));
  const blobs = output.flatMap(({ type }, position) => (type === TYPES.blob ? [position] : []));
  for (const column of output) column.decode = decoderOf(column, options);
  // The driver then leaves a blob's id as it is.
  for (const position of blobs) output[position].type = TYPES.quad;

  return async (rows = []) => {
    for (const position of blobs) {
      for (const row of rows.filter((each) => each[position] !== null)) {
        const bytes = await readBlob(transaction, row[position]);
        row[position] = output[position].subType === TEXT_BLOB ? textOf(bytes, options) : bytes;
      }
    }
    return { columns, rows };
  };
}
