import type { Program } from '../../hydrate/program.js';
import type { Query } from '../driver.js';
import { RowDecoder, RowDecoders } from '../wire/row-decoders.js';
import { programFor, type Wanted, wantedCells } from '../wire/wanted-cells.js';
import { BINARY_ROWS, type DecodeRow, type Kind } from './binary-rows.js';
import { BINARY_CHARSET } from './columns.js';
import type { Field } from './mysql2-types.js';

// The fast path: a prepared statement's rows are decoded by a function made for its columns and its plan, in place of mysql2's parser.

const UNSIGNED_FLAG = 32;
const [TIMESTAMP, DATE, DATETIME] = [7, 10, 12];
const INTEGER_BITS: Readonly<Record<number, 8 | 16 | 32 | 64>> = { 1: 8, 2: 16, 3: 32, 9: 32, 8: 64 };
const BY_TYPE: Readonly<Record<number, Kind>> = {
  0: 'ascii',
  246: 'ascii',
  4: 'single',
  5: 'double',
  11: 'time',
  13: 'uint16',
  245: 'utf8',
};
/** BIT, and the types of text and bytes. */
const STRINGS = [15, 16, 247, 248, 249, 250, 251, 252, 253, 254];

/** Undefined for a type that is left to mysql2. */
function kindOf(field: Field, wanted: Wanted, sessionIsUtc: boolean): Kind | undefined {
  const { columnType: type, flags, characterSet, extendedFormat } = field;
  if (extendedFormat === 'json') return characterSet === BINARY_CHARSET ? 'utf8' : 'text';
  if (INTEGER_BITS[type]) return `${flags & UNSIGNED_FLAG ? 'u' : ''}int${INTEGER_BITS[type]}`;
  // In another zone, a TIMESTAMP is converted as text.
  if (type === DATE || type === DATETIME || type === TIMESTAMP)
    return wanted === 'wall' && (type !== TIMESTAMP || sessionIsUtc) ? 'moment' : 'dateText';
  if (STRINGS.includes(type)) return characterSet === BINARY_CHARSET ? 'bytes' : 'text';
  return BY_TYPE[type];
}

export type Decoder = RowDecoder<Kind, DecodeRow>;
const decoders = new RowDecoders(BINARY_ROWS);

interface Chosen {
  readonly wanted: readonly Wanted[];
  kinds?: readonly (Kind | undefined)[];
  decoder?: Decoder;
}

const chosen = new WeakMap<Program, Chosen>();

/** Undefined if the rows are left to mysql2. */
export function decoderFor(
  { target, sessionIsUtc = false }: Query,
  fields: readonly Field[],
  labels: readonly string[],
): Decoder | undefined {
  const program = programFor(target, labels);
  if (!program) return undefined;
  const last = chosen.get(program) ?? { wanted: wantedCells(program, fields.length) };
  const kinds = fields.map((field, index) => kindOf(field, last.wanted[index], sessionIsUtc));
  if (last.kinds?.length === kinds.length && kinds.every((kind, index) => kind === last.kinds?.[index]))
    return last.decoder;
  const decoder = kinds.includes(undefined) ? undefined : decoders.for(kinds as Kind[], program);
  chosen.set(program, { ...last, kinds, decoder });
  return decoder;
}
