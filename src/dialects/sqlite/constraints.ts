import { type ConstraintViolation, type DriverError, textIn } from '../constraint.js';

const SQLITE_CONSTRAINT = 19;

export function violationIn({ code, errcode, message }: DriverError): ConstraintViolation | undefined {
  // node:sqlite has the number, and other drivers its name.
  const isConstraint = textIn(code)?.startsWith('SQLITE_CONSTRAINT') || (Number(errcode) & 0xff) === SQLITE_CONSTRAINT;
  const found = /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: ([^]*))?/.exec(textIn(message) ?? '');
  if (!isConstraint || !found) return undefined;
  const kind = found[1].toLowerCase() as ConstraintViolation['kind'];
  const subject = found[2];
  if (subject === undefined) return { kind };
  // A check that has no name is known by its SQL.
  if (kind === 'check') return { kind, constraint: subject };
  const index = /^index '(.*)'$/.exec(subject);
  if (index) return { kind, constraint: index[1].replaceAll("''", "'") };
  const [table] = subject.split('.');
  return { kind, table, columns: `, ${subject}`.split(`, ${table}.`).slice(1) };
}
