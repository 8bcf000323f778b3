import { UnpaddedText } from './unpadded-text.js';

export type ErrorCode =
  | 'MAPPING_INVALID'
  | 'SHAPE_INVALID'
  | 'ARGUMENT_INVALID'
  | 'CONDITION_INVALID'
  | 'LIMIT_EXCEEDED'
  | 'ROW_INVALID'
  | 'COLUMN_MISMATCH'
  | 'LABEL_MISSING'
  | 'LABEL_AMBIGUOUS'
  | 'LABEL_UNMAPPED'
  | 'VALUE_NULL'
  | 'VALUE_INVALID'
  | 'VALUE_LOSSY'
  | 'GRAPH_AMBIGUOUS'
  | 'RELATION_MISSING'
  | 'SUBTYPE_UNKNOWN'
  | 'IDENTITY_CONFLICT'
  | 'STREAM_ORDER'
  | 'CONNECTION_BUSY'
  | 'TRANSACTION_ABORTED'
  | 'TRANSACTION_REQUIRED'
  | 'OUT_OF_SCOPE'
  | 'CURSOR_STATE'
  | 'UNSUPPORTED';

export type ErrorContext = Partial<
  Pick<RowplanError, 'entity' | 'path' | 'position' | 'label' | 'row' | 'expected' | 'found' | 'cause'>
>;

/** Every error that rowplan raises. Messages reach logs, so they never hold a cell or a parameter. */
export class RowplanError extends Error {
  /** Stable across releases, unlike the message. */
  readonly code: ErrorCode;
  declare readonly entity?: string;
  /** The property path from the root, such as `albums.title`. */
  declare readonly path?: string;
  /** The column's position in the row, from 0. */
  declare readonly position?: number;
  declare readonly label?: string;
  /** The row's number in the result, from 1. */
  declare readonly row?: number;
  declare readonly expected?: string;
  declare readonly found?: string;

  constructor(code: ErrorCode, message: string, { cause, ...context }: ErrorContext = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, context);
  }
}
RowplanError.prototype.name = 'RowplanError';

/** Names a value's type without revealing the value. */
export function typeName(value: unknown): string {
  if (value === null) return 'NULL';
  if (typeof value !== 'object') return typeof value;
  if (value instanceof UnpaddedText) return 'string';
  if (Array.isArray(value)) return 'array';
  if (value instanceof Uint8Array) return 'bytes';
  return value instanceof Date ? 'Date' : 'object';
}

export function ignore(): void {}

/** On Node 24, postgres.js 3 leaves it read-only. */
function setStack(error: Error, value: string | undefined): void {
  if (!Reflect.set(error, 'stack', value)) Reflect.defineProperty(error, 'stack', { value });
}

/** An error made in a socket's callback knows nothing of who asked. `origin` was made in the caller's own stack. */
export function withCallerStack(error: unknown, origin = new Error()): unknown {
  if (error instanceof Error && typeof error.stack === 'string') {
    setStack(error, `${error.stack}\n${origin.stack?.split('\n').slice(2).join('\n')}`);
  }
  return error;
}

/** Changes an error's message, and leaves its class and code as they are. */
export function withMessage(error: Error, changed: string): Error {
  const { message, stack } = error;
  if (changed === message) return error;
  Reflect.set(error, 'message', changed);
  setStack(
    error,
    stack?.replace(message, () => changed),
  );
  return error;
}

/** Adds a sentence to an error's message. */
export function withRemark(error: unknown, remark: string): unknown {
  return error instanceof Error ? withMessage(error, `${error.message.replace(/\.?$/, '.')} ${remark}`) : error;
}

export function wrongParameterCount(placeholders: number, given: number): RowplanError {
  const message = `The statement has ${placeholders} placeholders, but ${given} parameters are given.`;
  return new RowplanError('ARGUMENT_INVALID', message);
}
