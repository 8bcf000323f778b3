import { type ListedColumn, listedTuple } from '../sql-rules.js';
import { type Inputs, type KeyLists, listHole, raw, type Sql } from '../sql-nodes.js';
import { AS_DATETIME, AS_TIME } from './casts.js';
import { needing } from './settings.js';
import { DATETIME_IN_UTC } from './timestamp-form.js';

const isTemporal = ({ value }: ListedColumn): boolean =>
  value === AS_DATETIME || value === DATETIME_IN_UTC || value === AS_TIME;

export function inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql {
  // MySQL compares a TIME with a list as text, where 09:00:00 is not 09:00:00.000000. In a list of rows it compares times.
  if (columns.length === 1 && columns[0].value === AS_TIME)
    return inList([columns[0], columns[0]], (inputs) => read(inputs).flatMap((list) => [list, list]));
  // A list of one becomes an `=`, whose value an index rounds to the column's precision.
  const lists = columns.some(isTemporal)
    ? (inputs: Inputs): KeyLists => read(inputs).map((list) => (list.length === 1 ? [list[0], list[0]] : list))
    : read;
  const values = columns.map(({ value }) => value?.join('?') ?? '?').join(', ');
  const item = (columns.length === 1 ? values : `(${values})`).split('?');
  const test = raw`${listedTuple(columns)} in (${listHole(lists, () => item)})`;
  // MariaDB rewrites a long list as a subquery, unless it holds bare parameters. It then crashes on the second execution.
  return columns.some(({ value }) => value) ? needing({ in_predicate_conversion_threshold: 0 }, test) : test;
}
