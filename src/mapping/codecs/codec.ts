import type { Encoding } from '../../dialects/dialect.js';
import type { ValueType } from '../../support/column-type.js';
import { type ErrorCode, type ErrorContext, RowplanError, typeName } from '../../support/errors.js';

/** A primitive that is equal for two cells exactly when they hold the same value. */
export type Key = string | number | bigint | boolean;

/** The rules of one column type. No method is called for NULL. */
export interface Codec<T = unknown> extends ValueType {
  readonly decode: (cell: unknown) => T;
  /** Checks a property's value and gives the parameter to bind. */
  encode(value: unknown, encoding: Encoding): unknown;
  /** Replaces `encode` for a value to compare with, where the dialect needs more than a parameter. */
  operand?(value: unknown, encoding: Encoding): unknown;
  /** Needed where the decoded value is no primitive, or is coarser than the cell. */
  key?(cell: unknown): Key;
  /** Replaces `decode` for a cell that has been through a JSON parser already. */
  readonly decodeParsed?: (value: unknown) => T;
  /** JavaScript that tests whether `cell` is its own decoded value and key, so generated code can skip the call. */
  guard?(cell: string): string;
  readonly validated?: boolean;
  /** An example of how its column spells a value, if the mapping gives one. */
  readonly spelling?: string;
  readonly values?: readonly string[];
  /** The codec of an array's elements, or the one that a custom codec builds on. */
  readonly inner?: Codec;
}

/** Why a codec refused a value. The caller knows where the value stood, and adds that with `valueError`. */
export class Refusal extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, reason: string, cause?: unknown) {
    super(reason, { cause });
    this.code = code;
  }
}

export function invalid(reason = '', cause?: unknown): never {
  throw new Refusal('VALUE_INVALID', reason, cause);
}

export function lossy(reason: string): never {
  throw new Refusal('VALUE_LOSSY', reason);
}

export function keyOf(codec: Codec, cell: unknown): Key {
  return codec.key ? codec.key(cell) : (codec.decode(cell) as Key);
}

export function valueError(
  error: unknown,
  place: string,
  codec: Codec,
  value: unknown,
  context: ErrorContext,
): RowplanError {
  // The message of a user's own error may quote the value, so it travels as the cause only.
  const refusal =
    error instanceof Refusal ? error : new Refusal('VALUE_INVALID', 'The codec threw; see the cause.', error);
  const found = typeName(value);
  const message = `${place}: expected ${codec.type}, found ${found}. ${refusal.message}`.trimEnd();
  return new RowplanError(refusal.code, message, { ...context, expected: codec.type, found, cause: refusal.cause });
}

/** What a condition hands the dialect for a value: its parameter, or for a timestamp an `Instant`. */
export function operandOf(codec: Codec, value: unknown, encoding: Encoding): unknown {
  return codec.operand ? codec.operand(value, encoding) : codec.encode(value, encoding);
}
