import type { Dialect } from '../dialect.js';
import { standardDialect, violationsBy } from '../standard/basics.js';

export const hsqldbDialect: Dialect = {
  ...standardDialect,
  engine: 'hsqldb',
  violationIn: violationsBy(/; "?(?<constraint>\w+)"? table: "?(?<table>\w+)"?(?: column: "?(?<column>\w+))?/),
};
