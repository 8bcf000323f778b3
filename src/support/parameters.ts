/** Positional parameters, or on SQLite named ones. */
export type Parameters = readonly unknown[] | Readonly<Record<string, unknown>>;
