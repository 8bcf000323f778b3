import type { Encoding } from '../../dialects/dialect.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { labelOf } from '../../mapping/codecs/padding.js';
import { isTimestampCodec } from '../../mapping/codecs/timestamp.js';
import { hierarchyOf } from '../../mapping/hierarchy.js';
import { type ColumnField, columnsOf, type Field, type Mapping } from '../../mapping/mapping.js';
import { isPlainObject } from '../../support/checks.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { isInstant } from '../../support/instant.js';
import { didYouMean, quoted } from '../../support/names.js';
import { encodeValue, operandFor } from './arguments.js';
import { isNumeric } from './condition.js';
import { Operator } from './operators.js';

/** The parameters to write, by column, in the mapping's order. A column that was left out is not in it. */
export type Row = Map<ColumnField, unknown>;

export function writeError(mapping: Mapping, path: string, problem: string): RowplanError {
  return new RowplanError(
    'ARGUMENT_INVALID',
    `Cannot write ${path ? `${mapping.name}.${path}` : mapping.name}: ${problem}`,
    { entity: mapping.name, path },
  );
}

const writable = (fields: readonly Field[]): ColumnField[] => columnsOf(fields).filter(({ readOnly }) => !readOnly);

function expectValues(mapping: Mapping, path: string, given: unknown): Record<string, unknown> {
  if (typeName(given) === 'object') return given as Record<string, unknown>;
  throw writeError(mapping, path, `expected an object, found ${typeName(given)}.`);
}

/** A value that cannot be written, such as a time before the year 1. A row may hold it all the same, and keep it. */
export class Unwritable {
  /** An instant, or a number. */
  readonly operand: unknown;
  readonly error: unknown;

  constructor(operand: unknown, error: unknown) {
    this.operand = operand;
    this.error = error;
  }
}

/** In a row, in place of a parameter: an amount to add to what the column holds. */
export class Addend {
  readonly amount: unknown;

  constructor(amount: unknown) {
    this.amount = amount;
  }
}

/** A cell that is written back just as it was read. */
export class UnchangedCell {
  readonly cell: unknown;

  constructor(cell: unknown) {
    this.cell = cell;
  }
}

/** The parameter to bind for a value of a row. */
export function boundValue(value: unknown): unknown {
  if (value instanceof UnchangedCell) return value.cell;
  return value instanceof Addend ? value.amount : value;
}

/** What a condition takes to match the cell that a row's parameter would become. */
export function operandOfParameter({ codec }: ColumnField, parameter: unknown): unknown {
  if (parameter instanceof Unwritable) return parameter.operand;
  const storage = storageOf(codec);
  return isTimestampCodec(storage) ? storage.instantIn(parameter) : parameter;
}

/** The other way round. */
export function parameterOfOperand({ codec }: ColumnField, operand: unknown, encoding: Encoding): unknown {
  const storage = storageOf(codec);
  return isTimestampCodec(storage) && isInstant(operand) ? storage.parameterFor(operand, encoding) : operand;
}

function encodeIncrement(mapping: Mapping, field: ColumnField, amount: unknown, encoding: Encoding): Addend {
  if (!isNumeric(field))
    throw writeError(mapping, field.path, 'op.increment applies to an int, bigint, float or decimal.');
  if (amount === null || amount === undefined) throw writeError(mapping, field.path, 'op.increment needs an amount.');
  return new Addend(encodeValue(mapping, field, amount, encoding));
}

/** Like `encodeValue`, for a column that may hold the value already. */
export function encodeChange(mapping: Mapping, field: ColumnField, value: unknown, encoding: Encoding): unknown {
  if (value instanceof Operator && value.kind === 'increment')
    return encodeIncrement(mapping, field, value.operand, encoding);
  try {
    return encodeValue(mapping, field, value, encoding);
  } catch (error) {
    if (field.codec.type === 'float' && typeof value === 'number') return new Unwritable(value, error);
    if (value === null || !field.codec.operand) throw error;
    return new Unwritable(operandFor(mapping, field, value, encoding), error);
  }
}

export function encodeRow(mapping: Mapping, values: unknown, encoding: Encoding, encodeOne = encodeValue): Row {
  const row: Row = new Map();

  function encode(fields: readonly Field[], given: unknown, path: string): void {
    const object = expectValues(mapping, path, given);
    const plain = isPlainObject(object);
    for (const [property, value] of Object.entries(object)) {
      if (value === undefined || fields.some((field) => field.property === property)) continue;
      if (path === '' && mapping.relations.has(property)) {
        // An instance may start out with an empty relation, and may have properties that are not mapped.
        if (!plain && (value === null || (Array.isArray(value) && value.length === 0))) continue;
        throw writeError(
          mapping,
          property,
          'it is a relation, and writes do not cascade. Write the foreign key, or the related rows.',
        );
      }
      if (plain)
        throw writeError(
          mapping,
          path,
          `there is no property ${quoted(property)}.${didYouMean(
            property,
            fields.map((field) => field.property),
          )}`,
        );
    }
    for (const field of fields) {
      const value = plain && !Object.hasOwn(object, field.property) ? undefined : object[field.property];
      if (value === undefined || (field.kind === 'column' && field.readOnly)) continue;
      // A JSON or custom codec would take it for a value.
      if (
        value instanceof Operator &&
        (value.kind !== 'increment' || encodeOne !== encodeChange || field.kind !== 'column')
      )
        throw writeError(
          mapping,
          field.path,
          'the only operator in a write is op.increment, on a number that is updated.',
        );
      if (field.kind === 'column') row.set(field, encodeOne(mapping, field, value, encoding));
      else if (value === null && field.nullable) for (const column of writable(field.fields)) row.set(column, null);
      else {
        encode(field.fields, value, field.path);
        if (field.nullable && columnsOf(field.fields).every((column) => row.get(column) === null)) {
          throw writeError(
            mapping,
            field.path,
            'with all its columns NULL it would read back as null. Write null instead.',
          );
        }
      }
    }
  }

  encode([...mapping.fields.values()], values, '');
  return row;
}

/** The subtype of an object to insert, and its row with the discriminator filled in. */
export function encodeNew(base: Mapping, values: unknown, encoding: Encoding): { mapping: Mapping; row: Row } {
  const { discriminator, subtypes, foreign = [] } = hierarchyOf(base) ?? {};
  if (!subtypes) return { mapping: base, row: encodeRow(base, values, encoding) };
  const object = expectValues(base, '', values);
  const stated = discriminator && (object[discriminator.property] as string | number | null | undefined);
  const label = labelOf([...subtypes.flatMap((each) => each.values), ...foreign], String(stated)) ?? String(stated);
  const byValue =
    stated === undefined
      ? undefined
      : (subtypes.find((each) => each.values.includes(label)) ?? subtypes.find((each) => each.fallback));
  const byClass = subtypes.find(({ mapping }) => mapping.construction.prototype === Object.getPrototypeOf(object));
  const subtype = stated === undefined ? (byClass ?? subtypes.find(({ mapping }) => mapping === base)) : byValue;
  if (!subtype || (byClass && byClass !== subtype) || foreign.includes(label)) {
    const names = subtypes.map(({ mapping }) => mapping.name).join(', ');
    throw writeError(
      base,
      '',
      `its class and discriminator must name one of ${names}. Or use the repository of the subtype.`,
    );
  }
  const row = encodeRow(subtype.mapping, object, encoding);
  // Padding is left to the column, which may have none.
  const filled = stated === undefined ? subtype.values.at(0) : label === String(stated) ? undefined : label;
  if (discriminator && filled !== undefined)
    row.set(discriminator, encodeValue(base, discriminator, discriminator.codec.decode(filled), encoding));
  return { mapping: subtype.mapping, row };
}
