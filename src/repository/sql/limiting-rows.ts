import type { Cells } from '../../dialects/dialect.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { Fetch } from '../../mapping/fetch.js';
import type { Layout, Node, Slot } from '../../mapping/layout.js';
import type { Statement } from '../kysely/statement.js';

type Row = Cells[number];

const NUMBERS = ['int', 'bigint', 'float', 'decimal'];

/** A NUMERIC with no fixed scale may spell one key as 7 and as 7.0. */
function keyPart(cell: unknown, { field }: Slot): unknown {
  const isNumeral = typeof cell === 'string' && NUMBERS.includes(storageOf(field.codec).type);
  return isNumeral ? cell.replace(/\.0*$|(\.\d*[1-9])0+$/, '$1') : cell;
}

const presenceWithin = ({ presence, children }: Node): number[] => [...presence, ...children.flatMap(presenceWithin)];

/**
 * For an engine that cannot rank rows: keeps each collection to its limit as the sorted rows arrive, before anything is made
 * of them. What is beyond a limit comes to look like a join that found nothing.
 */
export function limitingRows(
  { nodes, slots }: Layout,
  first: Node,
  request: { criteria(fetch: Fetch): { readonly limit?: number } },
): Statement['rowFilter'] {
  const limited = nodes.flatMap((parent) =>
    parent.children.flatMap((node) => {
      const { limit } = request.criteria(node.fetch);
      return limit === undefined ? [] : [{ parent, node, limit, cleared: presenceWithin(node) }];
    }),
  );
  if (limited.length === 0) return undefined;
  const keyIn = (row: Row, { key }: Node): string =>
    JSON.stringify(key.map((position) => keyPart(row[position], slots[position])));

  return ({ values }, streams) => {
    const kept = limited.map(() => new Map<string, Set<unknown>>());
    let root: string | undefined;

    function sift(given: Row): Row[] {
      let row = given;
      if (streams && root !== (root = keyIn(row, nodes[0]))) for (const each of kept) each.clear();
      for (const [index, { parent, node, limit, cleared }] of limited.entries()) {
        if (node.presence.length > 0 && node.presence.every((position) => row[position] === null)) continue;
        const owner = keyIn(row, parent);
        const members = kept[index].get(owner) ?? new Set();
        kept[index].set(owner, members);
        const member = node.key.length > 0 ? keyIn(row, node) : members.size;
        if (members.size < Number(values[limit])) members.add(member);
        if (members.has(member)) continue;
        if (node === first) return [];
        row = row.map((cell, position) => (cleared.includes(position) ? null : cell));
      }
      return [row];
    }
    return (rows) => rows.flatMap(sift);
  };
}
