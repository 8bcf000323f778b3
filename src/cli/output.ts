export const EXIT = { ok: 0, drift: 1, failed: 2 } as const;

/** A failure whose message says what to do about it. */
export class CliError extends Error {}

const secrets = new Set<string>();

export function keepSecret(secret: string): void {
  if (secret) secrets.add(secret);
}

/** Arguments and drivers' messages may quote a connection string, well-formed or not. */
export function redact(text: string): string {
  const masked = text
    .replace(/(:\/\/[^\s:/@]*:|(?<=^|[\s'"=])[^\s:/@'"=]+:(?!\/\/))\S*@/g, '$1***@')
    .replace(/(password\s*=\s*)('[^']*'|[^\s&]+)/gi, '$1***');
  return [...secrets].reduce((current, secret) => current.replaceAll(secret, '***'), masked);
}

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, undefined, 2));
}

export function messageOf(error: unknown): string {
  // A host with several addresses fails once for each, with no message of its own.
  const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
  return (first instanceof Error ? first.message : String(first))
    .replace(/\nRequire stack:[^]*/, '')
    .replace(/\s*\n\s*/g, ' ')
    .trim();
}

export const counted = (count: number, one: string, many = `${one}s`): string => `${count} ${count === 1 ? one : many}`;
