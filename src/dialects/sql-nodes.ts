import type { OperationNode, RawNode, ValueNode } from 'kysely';

// What a dialect writes its SQL with. Kysely's nodes are plain data, so making them does not load Kysely.

export type Sql = OperationNode;

export function raw(fragments: readonly string[], ...parts: Sql[]): Sql {
  const node: RawNode = { kind: 'RawNode', sqlFragments: [...fragments], parameters: parts };
  return node;
}

export function joinSql(parts: readonly Sql[], separator: string, open = '', close = ''): Sql {
  const node: RawNode = {
    kind: 'RawNode',
    sqlFragments: [open, ...parts.slice(1).map(() => separator), close],
    parameters: parts,
  };
  return node;
}

export const tuple = (parts: readonly Sql[]): Sql => (parts.length === 1 ? parts[0] : joinSql(parts, ', ', '(', ')'));

export function parameter(value: unknown): Sql {
  const node: ValueNode = { kind: 'ValueNode', value };
  return node;
}

/** One list of values for each part of a key. */
export type KeyLists = readonly (readonly unknown[])[];

/** What one execution supplies: the caller's values, and for a follow-up the keys of the parents. */
export interface Inputs {
  readonly values: readonly unknown[];
  readonly keys?: KeyLists;
}

/** The place of a parameter in a statement that is compiled once. */
export class Hole {
  readonly read: (inputs: Inputs) => unknown;
  /** For a list: the SQL around and between the parameters of one item. */
  readonly item: readonly string[] | undefined;

  constructor(read: Hole['read'], item?: readonly string[]) {
    this.read = read;
    this.item = item;
  }
}

export const hole = (read: Hole['read']): Sql => parameter(new Hole(read));
export const valueAt = (index: number): Sql => hole(({ values }) => values[index]);

/** No name can hold this, so it can mark where a list goes in compiled SQL. */
export const LIST_MARK = '\0';

/** For an engine that cannot bind a list: this hole becomes as many placeholders as each execution needs. */
export function listHole(read: (inputs: Inputs) => KeyLists, item: readonly string[]): Sql {
  return raw([LIST_MARK, LIST_MARK], parameter(new Hole(read, item)));
}

/** The holes and the SQL between which `forEachKey` puts its select. */
export const REPEAT = { start: new Hole(() => null), end: new Hole(() => null), marks: /\0[<>]\?\0/ };

/** For an engine with no lateral join: the union of a select for each of the parents' keys, in which it sees that key alone. */
export function forEachKey(select: Sql): Sql {
  return raw(['\0<', '\0', '\0>', '\0'], parameter(REPEAT.start), select, parameter(REPEAT.end));
}

/** Copies a tree of nodes. Where `replace` gives a node, that stands in for the whole subtree. */
export function mapNodes<T>(tree: T, replace: (node: Sql) => Sql | undefined): T {
  if (Array.isArray(tree)) return tree.map((item: unknown) => mapNodes(item, replace)) as T;
  if (typeof tree !== 'object' || tree === null || !('kind' in tree)) return tree;
  const replaced = replace(tree as Sql);
  if (replaced || tree.kind === 'ValueNode') return (replaced ?? tree) as T;
  return Object.fromEntries(Object.entries(tree).map(([key, child]) => [key, mapNodes(child, replace)])) as T;
}
