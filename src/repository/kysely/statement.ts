import { type CompiledQuery, RawNode, type RootOperationNode, ValueNode } from 'kysely';
import { mapNodes, raw, type Sql } from './nodes.js';

/** One list of values for each part of a key. */
export type KeyLists = readonly (readonly unknown[])[];

/** What one execution supplies: the caller's values, and for a follow-up the keys of the parents. */
export interface Inputs {
  readonly values: readonly unknown[];
  readonly keys?: KeyLists;
}

/** The place of a parameter in a statement that is compiled once. */
class Hole {
  readonly read: (inputs: Inputs) => unknown;
  /** For a list: the SQL around and between the parameters of one item. */
  readonly item: readonly string[] | undefined;

  constructor(read: Hole['read'], item?: readonly string[]) {
    this.read = read;
    this.item = item;
  }
}

export const hole = (read: Hole['read']): Sql => ValueNode.create(new Hole(read));
export const valueAt = (index: number): Sql => hole(({ values }) => values[index]);

/** No name can hold this, so it can mark where a list goes in compiled SQL. */
const MARK = '\0';
const EMPTY_LIST = 'select null from dual where 1 = 0';

/** MySQL cannot bind a list, so this hole becomes as many placeholders as each execution needs. */
export function listHole(read: (inputs: Inputs) => KeyLists, item: readonly string[]): Sql {
  return raw([MARK, MARK], ValueNode.create(new Hole(read, item)));
}

/** Pads to a power of two by repeating the last item, so that a server sees few distinct statements. */
function expand({ read, item = [] }: Hole, inputs: Inputs): { fragments: string[]; parameters: unknown[] } {
  const lists = read(inputs) as KeyLists;
  const { length } = lists[0];
  if (length === 0) return { fragments: [EMPTY_LIST], parameters: [] };
  const padded = length > 16_384 ? length : 2 ** Math.ceil(Math.log2(length));
  const fragments = [''];
  const parameters: unknown[] = [];
  for (let index = 0; index < padded; index++) {
    fragments[fragments.length - 1] += (index > 0 ? ', ' : '') + item[0];
    fragments.push(...item.slice(1));
    for (const list of lists) parameters.push(list[Math.min(index, length - 1)]);
  }
  return { fragments, parameters };
}

function holeIn(node: Sql): Hole | undefined {
  return ValueNode.is(node) && node.value instanceof Hole ? node.value : undefined;
}

export interface Statement {
  readonly node: RootOperationNode;
  /** A parameter is a timestamp. */
  readonly instants?: boolean;
  /** SQL to go before the node's. */
  readonly prefix?: string;
  compiled?: CompiledQuery;
}

/** The statement's node with real values in it, for plugins that must see them. */
export function fillNode({ node }: Statement, inputs: Inputs): RootOperationNode {
  return mapNodes(node, (each) => {
    const list = RawNode.is(each) && each.sqlFragments[0] === MARK && holeIn(each.parameters[0]);
    if (!list) return holeIn(each) && ValueNode.create(holeIn(each)?.read(inputs));
    const { fragments, parameters } = expand(list, inputs);
    return RawNode.create(
      fragments,
      parameters.map((value) => ValueNode.create(value)),
    );
  });
}

/** The SQL and parameters of one execution. */
export function fillCompiled(compiled: CompiledQuery, inputs: Inputs): { sql: string; parameters: unknown[] } {
  let { sql } = compiled;
  const parameters: unknown[] = [];
  for (const parameter of compiled.parameters) {
    if (!(parameter instanceof Hole)) parameters.push(parameter);
    else if (!parameter.item) parameters.push(parameter.read(inputs));
    else {
      const list = expand(parameter, inputs);
      sql = sql.replace(`${MARK}?${MARK}`, () => list.fragments.join('?'));
      for (const value of list.parameters) parameters.push(value);
    }
  }
  return { sql, parameters };
}
