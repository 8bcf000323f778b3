import * as kysely from 'kysely';

// What older versions of Kysely lack. A named import of it would keep the module from loading there.

const exported: Partial<typeof kysely> = kysely;

/** Tells Kysely that an error has rolled its transaction back. */
export const markAsAborted = (error: unknown): void => exported.markAsAbortedTransactionErrorOrThrow?.(error);

/** The error of a commit that found its transaction lost. */
export function abortedError(cause: Error): Error {
  return exported.AbortedTransactionError ? new exported.AbortedTransactionError({ cause }) : cause;
}
