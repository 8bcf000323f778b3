import type { Encoding } from '../../dialects/dialect.js';
import { operandOf, Refusal, valueError } from '../../mapping/codecs/codec.js';
import type { ColumnField, Mapping } from '../../mapping/mapping.js';
import { expectObject } from '../../support/checks.js';
import { RowplanError } from '../../support/errors.js';
import { didYouMean, quoted } from '../../support/names.js';
import type { Session } from '../kysely/session.js';
import { CallScopes } from './call-scopes.js';
import { Placeholder } from './operators.js';

function refusalOf(error: unknown, mapping: Mapping, field: ColumnField, value: unknown): RowplanError {
  const context = { entity: mapping.name, path: field.path, label: field.name };
  return valueError(error, `${mapping.name}.${field.path}`, field.codec, value, context);
}

/** Checks a property's value, and gives the parameter to bind. */
export function encodeValue(mapping: Mapping, field: ColumnField, value: unknown, encoding: Encoding): unknown {
  try {
    if (value !== null) return field.codec.encode(value, encoding);
    if (field.nullable) return null;
    // Where SQL NULL is not allowed, null is JSON's.
    if (field.codec.type === 'json') return field.codec.encode(value, encoding);
    throw new Refusal('VALUE_NULL', 'The column is not nullable.');
  } catch (error) {
    throw refusalOf(error, mapping, field, value);
  }
}

/** The same for a value to compare with, which is not null. */
export function operandFor(mapping: Mapping, field: ColumnField, value: unknown, encoding: Encoding): unknown {
  try {
    return operandOf(field.codec, value, encoding);
  } catch (error) {
    throw refusalOf(error, mapping, field, value);
  }
}

type Convert = (value: unknown) => unknown;

export class Pending {
  readonly name: string;
  readonly convert: Convert;

  constructor(name: string, convert: Convert) {
    this.name = name;
    this.convert = convert;
  }
}

/** Splits a call's options into their values and their shape. Calls with the same `key` can share SQL and plans. */
export class Arguments {
  key = '';
  readonly values: unknown[] = [];
  readonly session: Session;
  readonly scopes: CallScopes | undefined;
  readonly #prepared: boolean;

  constructor(session: Session, scopes?: CallScopes, prepared = false) {
    this.session = session;
    this.scopes = scopes;
    this.#prepared = prepared;
  }

  /** Adds a name to the key. Its length keeps it from running into what follows. */
  name(text: string): void {
    this.key += `${text.length}:${text}`;
  }

  /** Keeps a value, and gives its index. */
  add(value: unknown, convert: Convert): number {
    if (!(value instanceof Placeholder)) return this.values.push(convert(value)) - 1;
    if (this.#prepared) return this.values.push(new Pending(value.name, convert)) - 1;
    throw new RowplanError('ARGUMENT_INVALID', `op.param(${quoted(value.name)}) can only be used with prepare().`);
  }
}

/** The values of a prepared query, with its placeholders filled in. */
export function fillPlaceholders(values: readonly unknown[], given: unknown = {}): unknown[] {
  const named = expectObject('ARGUMENT_INVALID', 'The values of a prepared query', given);
  for (const name in named) {
    if (values.some((value) => value instanceof Pending && value.name === name)) continue;
    const known = values.flatMap((value) => (value instanceof Pending ? [value.name] : []));
    throw new RowplanError(
      'ARGUMENT_INVALID',
      `The query has no placeholder ${quoted(name)}.${didYouMean(name, known)}`,
    );
  }
  return values.map((value) => {
    if (!(value instanceof Pending)) return value;
    if (Object.hasOwn(named, value.name) && named[value.name] !== undefined) return value.convert(named[value.name]);
    throw new RowplanError('ARGUMENT_INVALID', `No value is given for the placeholder ${quoted(value.name)}.`);
  });
}
