import { checkOptions, expectName, isPlainObject } from '../support/checks.js';
import { RowplanError } from '../support/errors.js';
import { arrayCodec } from './codecs/array.js';
import { booleanCodec } from './codecs/boolean.js';
import { bytesCodec } from './codecs/bytes.js';
import { dateCodec, timeCodec } from './codecs/calendar.js';
import type { Codec } from './codecs/codec.js';
import { customCodec } from './codecs/custom.js';
import { decimalCodec } from './codecs/decimal.js';
import { jsonCodec, type Validator } from './codecs/json.js';
import { watchForMixedUuids } from './codecs/mixed-uuids.js';
import { bigintCodec, floatCodec, intCodec } from './codecs/numbers.js';
import { isSpelling } from './codecs/spelling.js';
import { enumCodec, textCodec, uuidCodec } from './codecs/text.js';
import { type EpochUnit, timestampCodec } from './codecs/timestamp.js';

export interface ColumnSpec {
  readonly codec: Codec;
  readonly name?: string;
  readonly key?: boolean;
  readonly nullable?: boolean;
  readonly generated?: boolean;
  readonly readOnly?: boolean;
  readonly secret?: boolean;
  readonly zeroDateIsNull?: boolean;
}

/** One column of a mapping, whose values are `T`. Made by `col`; each method returns a new column. */
export class Column<T = unknown, Traits extends string = never> {
  /** For inference only; it has no value at run time. */
  declare readonly '~column': { readonly value: T; readonly traits: Traits };
  /** @internal */
  readonly spec: ColumnSpec;

  /** @internal */
  constructor(spec: ColumnSpec) {
    if (spec.name !== undefined) expectName('A column name', spec.name);
    this.spec = Object.freeze(spec);
    Object.freeze(this);
  }

  /** Makes the column the entity's key, or one part of it. */
  key(): Column<T, Traits | 'key'> {
    return new Column({ ...this.spec, key: true });
  }

  nullable(): Column<T | null, Traits | 'nullable'> {
    return new Column({ ...this.spec, nullable: true });
  }

  /** The database supplies a value (an identity, a default or an expression), so an insert may leave it out. */
  generated(): Column<T, Traits | 'generated'> {
    return new Column({ ...this.spec, generated: true });
  }

  /** The database computes it, so every write leaves it out. */
  readOnly(): Column<T, Traits | 'generated'> {
    return new Column({ ...this.spec, generated: true, readOnly: true });
  }

  /** It is in a result only when `select` names it, and nothing can be sorted by it. */
  secret(): Column<T, Traits | 'secret'> {
    return new Column({ ...this.spec, secret: true });
  }
}

export type AnyColumn = Column<unknown, string>;

interface SpellingOptions {
  /** An example of how a text column spells its values, for writes to follow. By default they follow the column's rows. */
  readonly spelling?: string;
}

interface DateOptions extends SpellingOptions {
  /** Reads MySQL's `0000-00-00` as null. The column must be nullable. */
  readonly zeroDate?: 'null';
}

interface TimestampOptions extends DateOptions {
  /** The zone of values that carry no offset: an IANA name or `+02:00`. UTC by default. */
  readonly zone?: string;
  /** The column holds a number of these since 1970. */
  readonly unit?: EpochUnit;
}

interface ExactOptions extends TimestampOptions {
  readonly exact: true;
}

/** The options may stand in the place of a name that is left out. */
type NameAnd<Options> = [name?: string, options?: Options] | [options: Options];

function refuse(message: string): never {
  throw new RowplanError('MAPPING_INVALID', message);
}

function split<Options>(what: string, args: NameAnd<Options>, known: string[]): [string | undefined, Options] {
  const [name, options = {}] = isPlainObject(args[0]) ? [undefined, args[0]] : args;
  checkOptions('MAPPING_INVALID', what, options, known);
  return [name as string | undefined, options as Options];
}

function zeroDateIsNull({ zeroDate }: DateOptions): boolean {
  if (zeroDate !== undefined && zeroDate !== 'null') refuse("The only value of the option zeroDate is 'null'.");
  return zeroDate === 'null';
}

function specOf(what: string, column: unknown): ColumnSpec {
  if (!(column instanceof Column)) refuse(`${what} must be a column, such as col.text().`);
  if (column.spec.secret) refuse(`${what} cannot be secret. Call .secret() on the column that is made of it.`);
  return column.spec;
}

function simple<T>(codec: Codec<T>): (name?: string) => Column<T> {
  return (name) => new Column({ codec, name });
}

function spelt<T>(what: string, codec: Codec<T>, { spelling }: SpellingOptions): Codec<T> {
  if (spelling === undefined) return codec;
  if (!isSpelling(codec, spelling))
    refuse(`The spelling of ${what} must be an example of text that it reads, and goes with no unit.`);
  return { ...codec, spelling };
}

function withSpellings<T>(what: string, codec: Codec<T>): (...args: NameAnd<SpellingOptions>) => Column<T> {
  return (...args) => {
    const [name, options] = split(what, ignoringIndex(args), ['spelling']);
    return new Column({ codec: spelt(what, codec, options), name });
  };
}

/** These once took a name alone, so `names.map(col.uuid)` hands them an index too. */
const ignoringIndex = <Options>(args: NameAnd<Options>): NameAnd<Options> =>
  typeof args[1] === 'number' ? (args.slice(0, 1) as NameAnd<Options>) : args;

function uuid(...args: NameAnd<SpellingOptions>): Column<string> {
  const [name, options] = split('col.uuid', ignoringIndex(args), ['spelling']);
  if (options.spelling === 'mixed') return new Column({ codec: { ...uuidCodec, irregular: true }, name });
  return new Column({ codec: watchForMixedUuids(spelt('col.uuid', uuidCodec, options)), name });
}

function decimal(...args: NameAnd<{ readonly scale?: number }>): Column<string> {
  const [name, { scale }] = split('col.decimal', args, ['scale']);
  if (scale !== undefined && !(Number.isInteger(scale) && scale >= 0 && scale <= 1000)) {
    refuse('The scale of col.decimal must be an integer from 0 to 1000.');
  }
  return new Column({ codec: decimalCodec(scale), name });
}

function enumeration<const Values extends readonly string[]>(values: Values, name?: string): Column<Values[number]> {
  if (!Array.isArray(values) || values.length === 0 || values.some((value) => typeof value !== 'string')) {
    refuse('col.enum takes a non-empty list of strings, then the column name.');
  }
  return new Column({ codec: enumCodec(Object.freeze([...values])), name });
}

function date(...args: NameAnd<DateOptions>): Column<string> {
  const [name, options] = split('col.date', args, ['zeroDate', 'spelling']);
  return new Column({ codec: spelt('col.date', dateCodec, options), name, zeroDateIsNull: zeroDateIsNull(options) });
}

/** With `exact`, the value is ISO text in UTC that keeps every digit, such as `2031-03-01T17:20:31.291859Z`. */
function timestamp(
  ...args: [name: string | undefined, options: ExactOptions] | [options: ExactOptions]
): Column<string>;
function timestamp(...args: NameAnd<TimestampOptions>): Column<Date>;
function timestamp(...args: NameAnd<TimestampOptions & { readonly exact?: boolean }>): Column {
  const [name, options] = split('col.timestamp', args, ['zeroDate', 'zone', 'unit', 'spelling', 'exact']);
  if (![undefined, true, false].includes(options.exact))
    refuse('The option exact of col.timestamp must be true or false.');
  if (![undefined, 'seconds', 'milliseconds'].includes(options.unit)) {
    refuse("The unit of col.timestamp must be 'seconds' or 'milliseconds'.");
  }
  return new Column({
    codec: spelt('col.timestamp', timestampCodec(options), options),
    name,
    zeroDateIsNull: zeroDateIsNull(options),
  });
}

function json<T = unknown>(...args: NameAnd<Validator<T>>): Column<NoInfer<T>>;
function json(...args: NameAnd<Validator>): Column {
  const [name, validator] = typeof args[0] === 'string' || args[0] === undefined ? args : [undefined, args[0]];
  if (validator !== undefined && typeof validator?.['~standard']?.validate !== 'function') {
    refuse('The validator of col.json must be a Standard Schema, such as a zod or valibot schema.');
  }
  return new Column({ codec: jsonCodec(validator), name: name as string | undefined });
}

function array<T>(inner: Column<T, string>, name?: string): Column<T[]> {
  const { codec, nullable = false } = specOf('The first argument of col.array', inner);
  return new Column({ codec: arrayCodec(codec, nullable), name });
}

interface CustomCodec<T, Stored> {
  /** Reads and writes the cell, so that `decode` gets the same thing from every engine. */
  readonly from?: Column<Stored, string>;
  decode(cell: Stored): T;
  encode(value: T): unknown;
}

function custom<T, Stored = unknown>(codec: CustomCodec<T, Stored>, name?: string): Column<T> {
  if (typeof codec?.decode !== 'function' || typeof codec.encode !== 'function') {
    refuse('col.custom takes { decode, encode }, then the column name.');
  }
  const inner = codec.from && specOf('The option "from" of col.custom', codec.from).codec;
  return new Column({ codec: customCodec(codec.decode.bind(codec), codec.encode.bind(codec), inner), name });
}

/** The column types. Each takes the column's name, which defaults to the property's. */
export const col = Object.freeze({
  int: simple(intCodec),
  float: simple(floatCodec),
  bigint: simple(bigintCodec),
  decimal,
  text: simple(textCodec),
  uuid,
  enum: enumeration,
  boolean: withSpellings('col.boolean', booleanCodec),
  date,
  time: withSpellings('col.time', timeCodec),
  timestamp,
  json,
  bytes: simple(bytesCodec),
  array,
  custom,
});
