import { type ConstraintViolation, type DriverError, textIn, unquoted } from '../constraint.js';

const KINDS: Readonly<Record<string, ConstraintViolation['kind']>> = {
  23505: 'unique',
  // An exclusion constraint, which is a unique one with other operators.
  '23P01': 'unique',
  23503: 'foreign key',
  23001: 'foreign key',
  23502: 'not null',
  23514: 'check',
};

const NAME = /"(?:[^"]|"")+"|[^\s"(),]+/g;
/** The start of `Key (a, "b c")=(1, 2)`. An index on an expression does not fit. */
const KEY = new RegExp(`^[^(]*\\(((?:${NAME.source})(?:, (?:${NAME.source}))*)\\)=\\(`);

function columnsIn(kind: ConstraintViolation['kind'], detail: string): string[] | undefined {
  if (kind === 'unique')
    return KEY.exec(detail)?.[1]
      .match(NAME)
      ?.map((name) => unquoted(name, '"'));
  // These names are never quoted. Where a parent is deleted they are the parent's, and are left out.
  if (kind === 'foreign key') return /^Key \((.*?)\)=\([^]*\) is not present in/.exec(detail)?.[1].split(', ');
  return undefined;
}

/** postgres.js ends its properties' names in `_name`, and Bun has the SQLSTATE in `errno`. */
export function violationIn(error: DriverError): ConstraintViolation | undefined {
  const state = [error.code, error.errno].find((each) => typeof each === 'string' && Object.hasOwn(KINDS, each));
  if (state === undefined) return undefined;
  const kind = KINDS[state as string];
  const named = (what: string): string | undefined => textIn(error[what] ?? error[`${what}_name`]);
  const column = named('column');
  return {
    kind,
    constraint: named('constraint'),
    table: named('table'),
    columns: column === undefined ? columnsIn(kind, textIn(error.detail) ?? '') : [column],
  };
}
