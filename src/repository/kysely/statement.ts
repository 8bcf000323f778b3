import { type CompiledQuery, RawNode, ValueNode } from 'kysely';
import type { Cells } from '../../dialects/dialect.js';
import {
  Hole,
  type Inputs,
  type KeyLists,
  LIST_MARK,
  mapNodes,
  Repeat,
  REPEAT_END,
  REPEAT_MARKS,
  joinSql,
  raw,
  type Sql,
} from '../../dialects/sql-nodes.js';
import type { Finished } from '../../dialects/sql-rules.js';
import type { TableName } from '../../mapping/mapping.js';
import { parameterSize } from '../../support/parameter-text.js';

const LIST = new RegExp(`${LIST_MARK}(.+?)${LIST_MARK}`);
const EMPTY_LIST = 'select null from dual where 1 = 0';

/** Beyond these, padding would cost more than preparing does. */
const PADDED_ITEMS = 16_384;
const PADDED_BYTES = 256 * 1024;

/** Pads to a power of two by repeating the last item, so that a server sees few distinct statements. */
function expand({ read, item: around, pads }: Hole, inputs: Inputs): { fragments: string[]; parameters: unknown[] } {
  const item = around?.(inputs) ?? [];
  const lists = read(inputs) as KeyLists;
  const { length } = lists[0];
  if (length === 0) return { fragments: [EMPTY_LIST], parameters: [] };
  const power = 2 ** Math.ceil(Math.log2(length));
  const lastSize = lists.reduce((sum, list) => sum + parameterSize(list[length - 1]), 0);
  const isSmall = length * lists.length <= PADDED_ITEMS && (power - length) * lastSize <= PADDED_BYTES;
  const padded = pads && isSmall ? power : length;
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
  readonly table: TableName;
  /** The columns of an index that would serve it. */
  wanted: readonly string[];
  /** It asks for the first rows of an order, and with no condition. */
  stopsEarly: boolean;
}

/** SQL with holes for the values of each call. */
export interface Statement extends Finished {
  readonly reads?: readonly TableRead[];
  /** Does to one result's rows what its SQL could not. With `streams`, those of each root are adjacent. */
  readonly rowFilter?: (inputs: Inputs, streams: boolean) => (rows: Cells) => Cells;
  /** The last cell of each row is that of a guard, and no part of its result. */
  readonly endsInGuard?: boolean;
  /** Its SQL has a select for each of its parents. */
  readonly repeatsForParents?: boolean;
}

/** The statement's node with real values in it, for plugins that must see them. */
export function fillNode<T extends Sql>({ node }: { readonly node: T }, inputs: Inputs): T {
  return mapNodes(node, (each) => {
    const repeat = RawNode.is(each) && each.parameters.length > 0 && holeIn(each.parameters[0]);
    if (repeat instanceof Repeat) {
      const parts = repeat.each(inputs).map((own) => fillNode({ node: (each as RawNode).parameters[1] }, own));
      return parts.length > 0 ? joinSql(parts, repeat.separator) : raw([repeat.empty]);
    }
    const list = RawNode.is(each) && each.sqlFragments[0] === LIST_MARK && holeIn(each.parameters[0]);
    if (!list) return holeIn(each) && ValueNode.create(holeIn(each)?.read(inputs));
    const { fragments, parameters } = expand(list, inputs);
    return RawNode.create(
      fragments,
      parameters.map((value) => ValueNode.create(value)),
    );
  });
}

const isRepeat = (parameter: unknown): boolean => parameter instanceof Repeat;

type Template = Pick<CompiledQuery, 'sql' | 'parameters'>;

/** Fills the first `Repeat`, which is the parameter at `start`, and then what is around it. */
function fillRepeated({ sql, parameters }: Template, start: number, inputs: Inputs): ReturnType<typeof fillCompiled> {
  const { each, separator, empty } = parameters[start] as Repeat;
  const marks = sql.matchAll(REPEAT_MARKS);
  const open = marks.next().value as RegExpExecArray;
  let [close, end] = [open, start];
  for (let depth = 1; depth > 0;) {
    const step = parameters[++end] instanceof Repeat ? 1 : parameters[end] === REPEAT_END ? -1 : 0;
    if (step !== 0) close = marks.next().value as RegExpExecArray;
    depth += step;
  }
  const body = {
    sql: sql.slice(open.index + open[0].length, close.index),
    parameters: parameters.slice(start + 1, end),
  };
  const parts = each(inputs).map((own) => fillCompiled(body, own));
  const head = fillCompiled({ sql: sql.slice(0, open.index), parameters: parameters.slice(0, start) }, inputs);
  const tail = fillCompiled(
    { sql: sql.slice(close.index + close[0].length), parameters: parameters.slice(end + 1) },
    inputs,
  );
  return {
    sql: head.sql + (parts.map((part) => part.sql).join(separator) || empty) + tail.sql,
    parameters: [head, ...parts, tail].flatMap((part) => part.parameters),
  };
}

/** The SQL and parameters of one execution. */
export function fillCompiled(compiled: Template, inputs: Inputs): { sql: string; parameters: unknown[] } {
  const start = compiled.parameters.findIndex(isRepeat);
  if (start >= 0) return fillRepeated(compiled, start, inputs);
  let { sql } = compiled;
  const parameters: unknown[] = [];
  for (const parameter of compiled.parameters) {
    if (!(parameter instanceof Hole)) parameters.push(parameter);
    else if (!parameter.item) parameters.push(parameter.read(inputs));
    else {
      const list = expand(parameter, inputs);
      sql = sql.replace(LIST, (_, placeholder: string) => list.fragments.join(placeholder));
      for (const value of list.parameters) parameters.push(value);
    }
  }
  return { sql, parameters };
}
