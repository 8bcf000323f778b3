import type { CompiledQuery } from 'kysely';
import type { Dialect } from '../../dialects/dialect.js';
import { mapNodes } from '../../dialects/sql-nodes.js';
import { objectsOf, type Batch } from '../../hydrate/batch.js';

/** The rows of an ordinary query. Where names are folded, each has the spelling that the query gave it, or else lower case. */
export function plainRows({ folding }: Dialect, { query }: CompiledQuery): (batch: Batch) => readonly object[] {
  if (!folding) return objectsOf;
  const spellings = new Map<string, string>();
  const { selections, returning } = query as { selections?: unknown; returning?: unknown };
  mapNodes([selections, returning], (node) => {
    const { name } = node as { name?: unknown };
    if (node.kind === 'IdentifierNode') spellings.set(folding.stored(name as string), name as string);
    return undefined;
  });
  const keyOf = (label: string): string => (spellings.get(label) ?? folding.written(label)).replace(/^"(.+)"$/, '$1');
  return ({ columns, rows }) => objectsOf({ columns: columns.map(({ label }) => ({ label: keyOf(label) })), rows });
}
