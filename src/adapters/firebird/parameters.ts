import { canonicalDecimal, isNumeral } from '../../mapping/codecs/decimal.js';
import { RowplanError, wrongParameterCount } from '../../support/errors.js';
import { TYPES, type Descriptor, type Statement, type Wire } from './driver-types.js';

// Nearly every parameter goes as text, which the server converts exactly. The driver would send a bigint in a form that ends the
// connection, and read a time in the local zone.

const EXACT: readonly number[] = [TYPES.short, TYPES.long, TYPES.int64, TYPES.int128];
const ZONELESS: readonly number[] = [TYPES.timestamp, TYPES.date];
const LONGEST_TEXT = 32_765;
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

const doubles = new WeakMap<Statement, Map<number, number>>();
const adapted = new WeakSet<Wire>();

/** The driver sends a whole number as an integer, and so fails on a large double. As text, the server would round it. */
function sendAsDouble(wire: Wire, statement: Statement, index: number, value: number): void {
  doubles.set(statement, (doubles.get(statement) ?? new Map<number, number>()).set(index, value));
  if (adapted.has(wire)) return;
  adapted.add(wire);
  const send = wire.sendExecute.bind(wire);
  wire.sendExecute = (operation, sent, transaction, done, parameters = []) => {
    for (const [position, double] of doubles.get(sent) ?? []) {
      parameters[position] = {
        value: double,
        calcBlr: (blr: { addByte(byte: number): void }) => blr.addByte(BLR_DOUBLE),
        encode: (data: { addDouble(value: number): void }) => data.addDouble(double),
      };
    }
    send(operation, sent, transaction, done, parameters);
  };
}

/** What to hand to the driver for a statement's parameters. It changes their descriptors to suit. */
export function bind(wire: Wire, statement: Statement, values: readonly unknown[]): unknown[] {
  const { input } = statement;
  if (input.length !== values.length) throw wrongParameterCount(input.length, values.length);
  return values.map((value, index) => {
    const place = { ...input[index] };
    const isBlob = place.type === TYPES.blob;
    if (place.type === TYPES.boolean && [true, false, 0, 1].includes(value as number)) return Boolean(value);
    if (!isBlob) input[index].type = TYPES.varying;
    if (value === null) return null;

    const isFloat = place.type === TYPES.double || place.type === TYPES.float;
    if (isFloat && (typeof value === 'number' || (typeof value === 'string' && isNumeral(value)))) {
      const number = Number(value);
      if (!Number.isInteger(number) || Number.isSafeInteger(number)) return number;
      sendAsDouble(wire, statement, index, number);
      return 0;
    }
    const bound =
      value instanceof Uint8Array
        ? Buffer.from(value.buffer, value.byteOffset, value.length)
        : textFor(place, String(typeof value === 'boolean' ? Number(value) : (value as string)), index);
    if (isBlob || Buffer.byteLength(bound) <= LONGEST_TEXT) return bound;
    throw new RowplanError(
      'LIMIT_EXCEEDED',
      `Parameter ${index + 1} has over ${LONGEST_TEXT} bytes, and its place is no blob.`,
    );
  });
}
