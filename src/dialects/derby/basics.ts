import type { Dialect } from '../dialect.js';
import { standardDialect, violationsBy } from '../standard/basics.js';

export const derbyDialect: Dialect = {
  ...standardDialect,
  engine: 'derby',
  // For a longer list it gives up the index, and tries each row against every item.
  parameters: { ...standardDialect.parameters, most: 4096 },
  violationIn: violationsBy(
    /identified by '(?<constraint>[^']+)' defined on '(?<table>[^']+)'/,
    // A delete names the parent's table, which does not declare the constraint.
    /^(?:INSERT on table '(?<table>[^']+)')?.*? foreign key constraint '(?<constraint>[^']+)'/,
    /check constraint '(?<constraint>[^']+)'.* on table '"[^"]+"\."(?<table>[^"]+)"'/,
    /^Column '(?<column>[^']+)'/,
  ),
};
