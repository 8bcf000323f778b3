import type { Dialect } from '../dialect.js';
import { standardDialect, violationsBy } from '../standard/basics.js';

export const derbyDialect: Dialect = {
  ...standardDialect,
  engine: 'derby',
  violationIn: violationsBy(
    /identified by '(?<constraint>[^']+)' defined on '(?<table>[^']+)'/,
    // A delete names the parent's table, which does not declare the constraint.
    /^(?:INSERT on table '(?<table>[^']+)')?.*? foreign key constraint '(?<constraint>[^']+)'/,
    /check constraint '(?<constraint>[^']+)'.* on table '"[^"]+"\."(?<table>[^"]+)"'/,
    /^Column '(?<column>[^']+)'/,
  ),
};
