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

/** A column of a subquery, which has selected `beside` too if the column's form is `carried`. */
export const carrying = (column: Sql, beside: Sql): Sql => ({ ...column, beside }) as Sql;
export const carriedBeside = (column: Sql): Sql | undefined => (column as { readonly beside?: Sql }).beside;

/** One list of values for each part of a key. */
export type KeyLists = readonly (readonly unknown[])[];

/** What one execution supplies: the caller's values, and for a follow-up the keys of the parents. */
export interface Inputs {
  readonly values: readonly unknown[];
  readonly keys?: KeyLists;
  /** Within `anyItem`. */
  readonly item?: readonly unknown[];
}

/** The place of a parameter in a statement that is compiled once. */
export class Hole {
  readonly read: (inputs: Inputs) => unknown;
  /** For a list: the SQL around and between the parameters of one item. */
  readonly item: ((inputs: Inputs) => readonly string[]) | undefined;

  /** The list may be made longer, so that a server which keeps statements sees few. */
  readonly pads: boolean;

  constructor(read: Hole['read'], item?: Hole['item'], pads = false) {
    this.read = read;
    this.item = item;
    this.pads = pads;
  }
}

export const hole = (read: Hole['read']): Sql => parameter(new Hole(read));
export const valueAt = (index: number): Sql => hole(({ values }) => values[index]);

/** No name can hold this, so it can mark where a list goes in compiled SQL. */
export const LIST_MARK = '\0';

/** This hole becomes as many placeholders as each execution needs. Where those are numbered, that must be one. */
export function listHole(read: (inputs: Inputs) => KeyLists, item: Hole['item'], pads = true): Sql {
  return raw([LIST_MARK, LIST_MARK], parameter(new Hole(read, item, pads)));
}

/** Starts SQL that stands once for each of some inputs, which its own holes then read. */
export class Repeat extends Hole {
  readonly each: (inputs: Inputs) => readonly Inputs[];
  readonly separator: string;
  /** What stands there if there are none. */
  readonly empty: string;

  constructor(each: Repeat['each'], separator: string, empty: string) {
    super(() => null);
    this.each = each;
    this.separator = separator;
    this.empty = empty;
  }
}

export const REPEAT_END = new Hole(() => null);
export const REPEAT_MARKS = /\0[<>]\?\0/g;

export function repeated(body: Sql, each: Repeat['each'], separator: string, empty: string): Sql {
  return raw(['\0<', '\0', '\0>', '\0'], parameter(new Repeat(each, separator, empty)), body, parameter(REPEAT_END));
}

/** For an engine with no lateral join: the union of a select for each of the parents' keys, in which it sees that key alone. */
export function forEachKey(select: Sql): Sql {
  const each = ({ values, keys = [] }: Inputs): Inputs[] =>
    keys[0].map((_, index) => ({ values, keys: keys.map((list) => [list[index]]) }));
  return repeated(select, each, ' union all ', '');
}

/** Whether a test holds for any item of some lists. Its holes find that item in `Inputs.item`. */
export function anyItem(test: Sql, read: (inputs: Inputs) => KeyLists): Sql {
  function each(inputs: Inputs): Inputs[] {
    const lists = read(inputs);
    return lists[0].map((_, index) => ({ ...inputs, item: lists.map((list) => list[index]) }));
  }
  return raw`(${repeated(test, each, ' or ', '1 = 0')})`;
}

/** Copies a tree of nodes. Where `replace` gives a node, that stands in for the whole subtree. */
export function mapNodes<T>(tree: T, replace: (node: Sql) => Sql | undefined): T {
  if (Array.isArray(tree)) return tree.map((item: unknown) => mapNodes(item, replace)) as T;
  if (typeof tree !== 'object' || tree === null || !('kind' in tree)) return tree;
  const replaced = replace(tree as Sql);
  if (replaced || tree.kind === 'ValueNode') return (replaced ?? tree) as T;
  return Object.fromEntries(Object.entries(tree).map(([key, child]) => [key, mapNodes(child, replace)])) as T;
}
