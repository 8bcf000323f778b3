import { type ConstraintViolation, type DriverError, textIn, unquoted } from '../constraint.js';

const namesIn = (text: string): string[] => (text.match(/`(?:[^`]|``)*`/g) ?? []).map((name) => unquoted(name, '`'));

/** MySQL puts the table before the name, and MariaDB does not. The entry comes first, and may hold any text. */
function duplicate(message: string): ConstraintViolation {
  const [, table, constraint] = /^[^]* for key '(?:([^.]*)\.)?(.*)'$/.exec(message) ?? [];
  return { kind: 'unique', constraint, table };
}

function foreignKey(message: string): ConstraintViolation {
  const [, table = '', name = '', columns] =
    /\((`.*`), CONSTRAINT (`.*`) FOREIGN KEY \((`.*?`)\) REF/.exec(message) ?? [];
  return {
    kind: 'foreign key',
    constraint: namesIn(name)[0],
    table: namesIn(table).at(-1),
    columns: columns === undefined ? undefined : namesIn(columns),
  };
}

const quotedIn = (message: string): string | undefined => /'(.*?)' /.exec(message)?.[1];

function notNull(message: string): ConstraintViolation {
  const column = quotedIn(message);
  return { kind: 'not null', columns: column === undefined ? undefined : [column] };
}

function mariadbCheck(message: string): ConstraintViolation {
  const [constraint, , table] = namesIn(message);
  return { kind: 'check', constraint, table };
}

/** By the server's error number. */
const READERS: Readonly<Record<number, (message: string) => ConstraintViolation>> = {
  1062: duplicate,
  1586: duplicate,
  1216: foreignKey,
  1217: foreignKey,
  1451: foreignKey,
  1452: foreignKey,
  1048: notNull,
  1364: notNull,
  3819: (message) => ({ kind: 'check', constraint: quotedIn(message) }),
  4025: mariadbCheck,
};

export function violationIn({ errno, sqlState, sqlMessage, message }: DriverError): ConstraintViolation | undefined {
  if (typeof errno !== 'number' || typeof sqlState !== 'string') return undefined;
  return READERS[errno]?.(textIn(sqlMessage ?? message) ?? '');
}
