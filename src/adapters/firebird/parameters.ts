import { canonicalDecimal, isNumeral } from '../../mapping/codecs/decimal.js';
import { RowplanError, wrongParameterCount } from '../../support/errors.js';
import { TYPES, type Blob, type Descriptor, type Statement, type Transaction, type Wire } from './internals.js';
import { writeBlob } from './blobs.js';
import { bytesOf } from './text.js';

// Nearly every parameter goes as text, which the server converts exactly. The driver would send a bigint in a form that ends the
// connection, and read a time in the local zone.

const EXACT: readonly number[] = [TYPES.short, TYPES.long, TYPES.int64, TYPES.int128];
const ZONELESS: readonly number[] = [TYPES.timestamp, TYPES.date];
const LONGEST_TEXT = 32_765;
const BLR_QUAD = 9;
const BLR_DOUBLE = 27;

function lossy(index: number, type: string): never {
  const message = `The database takes parameter ${index + 1} for ${type}. Cast its placeholder to a type that holds it.`;
  throw new RowplanError('VALUE_LOSSY', message);
}

function textFor({ type, scale }: Descriptor, text: string, index: number): string {
  if (EXACT.includes(type) && isNumeral(text)) {
    const exact = canonicalDecimal(text);
    return (exact.split('.')[1] ?? '').length > -scale
      ? lossy(index, 'a number with fewer digits after the point')
      : exact;
  }
  const [, day, clock = '00:00'] =
    (ZONELESS.includes(type) && /^(\d{4}-\d\d-\d\d)(?:[ T]([\d:.]+)(?:Z|[+-][\d:]+)?)?$/.exec(text)) || [];
  if (day === undefined) return text;
  if (type === TYPES.timestamp) return `${day} ${clock}`;
  return /[1-9]/.test(clock) ? lossy(index, 'a date, which would drop its time of day') : day;
}

interface Writer {
  addByte(byte: number): void;
  addShort(value: number): void;
  addInt(value: number): void;
  addDouble(value: number): void;
}

/** A parameter as the driver writes it: its type, and then its value. */
interface Written {
  calcBlr(types: Writer): void;
  encode(values: Writer): void;
}

const replacements = new WeakMap<Statement, Map<number, Written>>();
const adapted = new WeakSet<Wire>();

/** Has a parameter that the driver cannot write sent in place of the one that it is given. Gives that stand-in. */
function sendInstead(wire: Wire, statement: Statement, index: number, written: Written): unknown {
  replacements.set(statement, (replacements.get(statement) ?? new Map<number, Written>()).set(index, written));
  if (adapted.has(wire)) return 0;
  adapted.add(wire);
  const send = wire.sendExecute.bind(wire);
  wire.sendExecute = (operation, sent, transaction, done, parameters = []) => {
    for (const [position, each] of replacements.get(sent) ?? []) parameters[position] = each;
    send(operation, sent, transaction, done, parameters);
  };
  return 0;
}

const asDouble = (value: number): Written => ({
  calcBlr: (types) => types.addByte(BLR_DOUBLE),
  encode: (values) => values.addDouble(value),
});

const asBlob = ({ high, low }: Blob['oid']): Written => ({
  calcBlr: (types) => (types.addByte(BLR_QUAD), types.addShort(0)),
  encode: (values) => (values.addInt(high), values.addInt(low)),
});

/** Gives a function that makes what to hand to the driver for a statement's parameters, for one execution. */
export function binderOf(
  transaction: Transaction,
  statement: Statement,
  values: readonly unknown[],
): () => Promise<unknown[]> {
  const { connection: wire } = transaction;
  const { input } = statement;
  if (input.length !== values.length) throw wrongParameterCount(input.length, values.length);
  const blobs = new Map<number, Buffer>();

  const bound = values.map((value, index) => {
    const place = { ...input[index] };
    if (place.type === TYPES.boolean && [true, false, 0, 1].includes(value as number)) return Boolean(value);
    // The driver then converts nothing.
    input[index].type = TYPES.varying;
    if (value === null) return null;

    const isFloat = place.type === TYPES.double || place.type === TYPES.float;
    // The driver would send a whole number as an integer, and fail on a large one. As text, the server would round it.
    if (isFloat && (typeof value === 'number' || (typeof value === 'string' && isNumeral(value))))
      return sendInstead(wire, statement, index, asDouble(Number(value)));
    const bytes =
      value instanceof Uint8Array
        ? Buffer.from(value.buffer, value.byteOffset, value.length)
        : bytesOf(
            textFor(place, String(typeof value === 'boolean' ? Number(value) : (value as string)), index),
            wire.options,
            index,
          );
    if (place.type === TYPES.blob) return void blobs.set(index, bytes);
    if (bytes.length <= LONGEST_TEXT) return bytes;
    throw new RowplanError(
      'LIMIT_EXCEEDED',
      `Parameter ${index + 1} has over ${LONGEST_TEXT} bytes, and its place is no blob.`,
    );
  });
  return async () => {
    for (const [index, bytes] of blobs)
      bound[index] = sendInstead(wire, statement, index, asBlob(await writeBlob(transaction, bytes)));
    return bound;
  };
}
