import { canonicalJson } from '../../dialects/catalog-file.js';
import type { NamedFacts, StoredIndex, TableFacts } from '../../dialects/table-facts.js';
import { quoted } from '../../support/names.js';
import { oneLine } from './file-text.js';
import { labelOf } from './mapped-tables.js';

/** The parts of something, by what a message calls them. */
type Parts<T> = ReadonlyMap<string, T>;

/** `compare` is for the parts that both sides have. */
function compareParts<T>(
  inFile: Parts<T>,
  inDatabase: Parts<T>,
  onlyInFile: string,
  compare: (label: string, stored: T, current: T) => string[],
): string[] {
  return [...new Set([...inFile.keys(), ...inDatabase.keys()])].sort().flatMap((label) => {
    const [stored, current] = [inFile.get(label), inDatabase.get(label)];
    if (stored === undefined) return [`The ${label} is not in the file.`];
    return current === undefined ? [`The ${label} ${onlyInFile}.`] : compare(label, stored, current);
  });
}

function compareProperties(label: string, stored: object, current: object): string[] {
  const shown = (value: unknown): string => (value === undefined ? 'not set' : oneLine(value));
  return [...new Set([...Object.keys(stored), ...Object.keys(current)])].sort().flatMap((key) => {
    const [before, now] = [stored, current].map((side) => shown(Reflect.get(side, key)));
    return before === now ? [] : [`The ${label} differs: ${key} is ${before} in the file, and ${now} in the database.`];
  });
}

/** An index has no name in a file, so it goes by its columns, and by a number if several have the same. */
function labelledIndexes(indexes: readonly StoredIndex[]): Map<string, StoredIndex> {
  const labelled = new Map<string, StoredIndex>();
  for (const text of indexes.map(canonicalJson).sort()) {
    const index = JSON.parse(text) as StoredIndex;
    const columns = index.parts.map(({ column }) => (column ? quoted(column) : 'an expression')).join(', ');
    let label = `index on (${columns})`;
    for (let count = 2; labelled.has(label); count++) label = `index number ${count} on (${columns})`;
    labelled.set(label, index);
  }
  return labelled;
}

function partsOfTable(table: string, { columns, indexes, ...own }: TableFacts): Parts<object> {
  return new Map<string, object>([
    [table, own],
    ...columns.map((column) => [`column ${quoted(column.name)} of the ${table}`, column] as const),
    ...[...labelledIndexes(indexes)].map(([label, index]) => [`${label} of the ${table}`, index] as const),
  ]);
}

/** A sentence for each way in which a file's tables differ from the database's. */
export function driftBetween(inFile: readonly NamedFacts[], inDatabase: readonly NamedFacts[]): string[] {
  const [stored, current] = [inFile, inDatabase].map(
    (tables) => new Map(tables.map((table) => [`table ${labelOf(table)}`, table.facts])),
  );
  return compareParts(stored, current, 'is in the file, and no mapping uses it', (table, before, now) =>
    compareParts(partsOfTable(table, before), partsOfTable(table, now), 'is not in the database', compareProperties),
  );
}
