import type { Dialect } from '../dialect.js';
import { standardDialect, violationsBy } from '../standard/basics.js';

export const h2Dialect: Dialect = {
  ...standardDialect,
  engine: 'h2',
  encoding: { ...standardDialect.encoding, holdsFloat: () => true },
  violationIn: violationsBy(
    // A constraint's index has the constraint's name, with a number after it.
    /^[^"]*"(?:\w+\.(?<constraint>\w+?)(?:_INDEX_\w+)?|PRIMARY KEY) ON \w+\.(?<table>\w+)\(/,
    /^[^"]*"(?<constraint>\w+): (?:\w+\.(?<table>\w+) FOREIGN KEY\((?:(?<column>\w+)\))?)?/,
    /^NULL not allowed for column "(?<column>[^"]+)"/,
  ),
};
