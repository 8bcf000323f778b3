import { withMessage } from '../support/errors.js';
import { constraintOf } from './constraint-of.js';
import { VIOLATION } from './constraint.js';

// A database says in its error what the failing row holds, in columns that the statement never named too.

/** Where a message quotes cells. */
const QUOTED = [
  // MySQL and MariaDB: the entry of a unique index.
  /(?<=Duplicate entry ')[^]*(?=' for key )/,
  // The mariadb connector, after the statement.
  /(?<= - parameters:)[^]*/,
  // H2: after the columns of an index or a foreign key. For a primary key it is the whole row.
  /(?<=\w\) (?:VALUES )?\()(?: \/\* | ?'|\d)[^]*?(?=\)"; SQL statement)/,
  // Firebird.
  /(?<=Problematic key value is )[^]*/,
  // PostgreSQL's JDBC driver, whose label for the detail is in the client's language.
  /(?<=^ERROR: .*\n {2})[^]*/,
];

const withoutCells = (text: string): string => QUOTED.reduce((rest, cells) => rest.replace(cells, '…'), text);

/** Where drivers keep a statement's values, alone or within its text. */
const VALUES = ['params', 'parameters', 'gdsparams', 'sql'];

/** Takes the cells of rows out of a driver's error and its causes, unless they are those of a key with no secret column. */
export function concealCells(error: unknown, isSecret: (column: string) => boolean): void {
  const seen = new Set<unknown>();
  for (let each = error; each instanceof Error && !seen.has(each); each = each.cause) {
    seen.add(each);
    const violation = constraintOf(each);
    // It is read from what is about to go.
    if (violation) Reflect.defineProperty(each, VIOLATION, { value: violation, configurable: true });
    const { kind, columns } = violation ?? {};
    const isOpenKey = (kind === 'unique' || kind === 'foreign key') && columns && !columns.some(isSecret);
    for (const property of isOpenKey ? VALUES : [...VALUES, 'detail']) Reflect.deleteProperty(each, property);
    withMessage(each, withoutCells(each.message));
    for (const property of ['sqlMessage', 'text']) {
      const text: unknown = Reflect.get(each, property);
      if (typeof text === 'string') Reflect.set(each, property, withoutCells(text));
    }
  }
}
