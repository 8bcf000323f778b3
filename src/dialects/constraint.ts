/** A constraint that a write broke. Whatever the engine does not tell is left out. */
export interface ConstraintViolation {
  readonly kind: 'unique' | 'foreign key' | 'not null' | 'check';
  /** Its name, or that of its unique index. */
  readonly constraint?: string;
  /** The table that declares it. */
  readonly table?: string;
  /** Its columns in that table, as the database names them. */
  readonly columns?: readonly string[];
}

/** A driver's error, whose properties are anyone's guess. */
export type DriverError = Readonly<Record<string, unknown>>;

/** Where an adapter that brings its own dialect leaves what an error reports. */
export const VIOLATION = Symbol.for('rowplan violation');

export const textIn = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);

export function unquoted(name: string, quote: string): string {
  return name.startsWith(quote) ? name.slice(1, -1).replaceAll(quote + quote, quote) : name;
}
