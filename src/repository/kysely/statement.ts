import { type CompiledQuery, RawNode, type RootOperationNode, type TableNode, ValueNode } from 'kysely';
import { Hole, type Inputs, type KeyLists, LIST_MARK, mapNodes, REPEAT, type Sql } from '../../dialects/sql-nodes.js';
import { parameterSize } from '../../support/parameter-text.js';
import type {} from './nodes.js';
import type { Dependence } from './variants.js';

const EMPTY_LIST = 'select null from dual where 1 = 0';

/** Beyond these, padding would cost more than preparing does. */
const PADDED_ITEMS = 16_384;
const PADDED_BYTES = 256 * 1024;

/** Pads to a power of two by repeating the last item, so that a server sees few distinct statements. */
function expand({ read, item = [] }: Hole, inputs: Inputs): { fragments: string[]; parameters: unknown[] } {
  const lists = read(inputs) as KeyLists;
  const { length } = lists[0];
  if (length === 0) return { fragments: [EMPTY_LIST], parameters: [] };
  const power = 2 ** Math.ceil(Math.log2(length));
  const lastSize = lists.reduce((sum, list) => sum + parameterSize(list[length - 1]), 0);
  const pads = length * lists.length <= PADDED_ITEMS && (power - length) * lastSize <= PADDED_BYTES;
  const padded = pads ? power : length;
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

/** How a statement uses one table. */
export interface TableRead {
  readonly alias: string;
  readonly table: TableNode;
  /** The columns of an index that would serve it. */
  wanted: readonly string[];
  /** It asks for the first rows of an order, and with no condition. */
  stopsEarly: boolean;
}

export interface Statement {
  readonly node: RootOperationNode;
  readonly reads?: readonly TableRead[];
  /** If its SQL depends on how columns are stored, `node` holds choices, and `variantOf` gives what can be run. */
  readonly dependence?: Dependence;
  /** The table whose rows it locks for the caller's transaction. */
  readonly locks?: TableNode;
  /** SQL to go before the node's. */
  readonly prefix?: string;
  compiled?: CompiledQuery;
}

/** The statement's node with real values in it, for plugins that must see them. */
export function fillNode({ node }: Statement, inputs: Inputs): RootOperationNode {
  return mapNodes(node, (each) => {
    const list = RawNode.is(each) && each.sqlFragments[0] === LIST_MARK && holeIn(each.parameters[0]);
    if (!list) return holeIn(each) && ValueNode.create(holeIn(each)?.read(inputs));
    const { fragments, parameters } = expand(list, inputs);
    return RawNode.create(
      fragments,
      parameters.map((value) => ValueNode.create(value)),
    );
  });
}

type Template = Pick<CompiledQuery, 'sql' | 'parameters'>;

function fillRepeated({ sql, parameters }: Template, inputs: Inputs): ReturnType<typeof fillCompiled> {
  const [before, body, after] = sql.split(REPEAT.marks);
  const [start, end] = [parameters.indexOf(REPEAT.start), parameters.indexOf(REPEAT.end)];
  const keys = inputs.keys as KeyLists;
  const template = { sql: body, parameters: parameters.slice(start + 1, end) };
  const selects = keys[0].map((_, index) =>
    fillCompiled(template, { ...inputs, keys: keys.map((list) => [list[index]]) }),
  );
  const head = fillCompiled({ sql: before, parameters: parameters.slice(0, start) }, inputs);
  const tail = fillCompiled({ sql: after, parameters: parameters.slice(end + 1) }, inputs);
  return {
    sql: head.sql + selects.map((each) => each.sql).join(' union all ') + tail.sql,
    parameters: [head, ...selects, tail].flatMap((each) => each.parameters),
  };
}

/** The SQL and parameters of one execution. */
export function fillCompiled(compiled: Template, inputs: Inputs): { sql: string; parameters: unknown[] } {
  if (inputs.keys && compiled.parameters.includes(REPEAT.start)) return fillRepeated(compiled, inputs);
  let { sql } = compiled;
  const parameters: unknown[] = [];
  for (const parameter of compiled.parameters) {
    if (!(parameter instanceof Hole)) parameters.push(parameter);
    else if (!parameter.item) parameters.push(parameter.read(inputs));
    else {
      const list = expand(parameter, inputs);
      sql = sql.replace(`${LIST_MARK}?${LIST_MARK}`, () => list.fragments.join('?'));
      for (const value of list.parameters) parameters.push(value);
    }
  }
  return { sql, parameters };
}
