import { type ConstraintViolation, type DriverError, textIn } from '../constraint.js';

const SQLITE_CONSTRAINT = 19;
const FAILED = /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: ([^]*))?/;
/** D1 has the code at the end of its message. */
const D1_CODE = /: SQLITE_CONSTRAINT(?: \(extended: \w+\))?$/;

export function violationIn({ code, errcode, message }: DriverError): ConstraintViolation | undefined {
  const text = textIn(message) ?? '';
  const found = FAILED.exec(text.replace(D1_CODE, ''));
  // node:sqlite has the number, and most other drivers its name.
  const hasCode = textIn(code)?.startsWith('SQLITE_CONSTRAINT') || (Number(errcode) & 0xff) === SQLITE_CONSTRAINT;
  if (!found || !(hasCode || D1_CODE.test(text))) return undefined;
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
