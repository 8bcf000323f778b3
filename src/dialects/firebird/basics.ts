import type { ConstraintViolation, DriverError } from '../constraint.js';
import type { Dialect } from '../dialect.js';
import { standardDialect } from '../standard/basics.js';

const KINDS: Readonly<Record<number, ConstraintViolation['kind']>> = {
  335544665: 'unique',
  335544349: 'unique',
  335544466: 'foreign key',
  335544558: 'check',
};
const NO_DUPLICATE_IN_INDEX = 335544349;
/** A column's NOT NULL, or its domain's CHECK. */
const NOT_VALID = 335544347;

function violationIn({ gdscode, errorCode, gdsparams }: DriverError): ConstraintViolation | undefined {
  const code = Number(gdscode ?? errorCode);
  const [first, second] = (Array.isArray(gdsparams) ? gdsparams : []) as (string | undefined)[];
  if (code === NOT_VALID) {
    const [, table, column] = /^"(.+)"\."(.+)"$/.exec(first ?? '') ?? [];
    return { kind: second === '*** null ***' ? 'not null' : 'check', table, columns: column ? [column] : undefined };
  }
  return (
    KINDS[code] && { kind: KINDS[code], constraint: first, table: code === NO_DUPLICATE_IN_INDEX ? undefined : second }
  );
}

export const firebirdDialect: Dialect<'firebird'> = {
  ...standardDialect,
  engine: 'firebird',
  longestAlias: 31,
  // The description of many more would not fit in the answer that node-firebird asks for.
  parameters: { ...standardDialect.parameters, most: 1000 },
  violationIn,
};
