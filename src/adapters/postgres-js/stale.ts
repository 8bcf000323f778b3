// Neither driver tells whether a statement had begun to run when it failed, so that is read from the server's error. Its
// code does not do: a function that the statement calls can raise any. Such an error names the function in `where`.

interface ServerError {
  readonly code?: string;
  readonly routine?: string;
  readonly position?: string;
  readonly where?: string;
}

/** The server refused a prepared statement before it ran, since it is gone or its result would have other types. */
export function isStale(error: unknown): boolean {
  const { routine, where } = error as ServerError;
  return !where && (routine === 'RevalidateCachedQuery' || routine === 'FetchPreparedStatement');
}

/** The server could not parse a statement again or bind a parameter, which the types that it was prepared with may have caused. */
export function failedBeforeRunning(error: unknown): boolean {
  const { code = '', position, where } = error as ServerError;
  if (where) return code.startsWith('22') && /^unnamed portal parameter \$\d/m.test(where);
  return /^(0A|42)/.test(code) && position !== undefined;
}
