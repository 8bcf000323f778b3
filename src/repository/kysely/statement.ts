import { type CompiledQuery, RawNode, type RootOperationNode, type TableNode, ValueNode } from 'kysely';
import type { Need } from '../../dialects/lookups.js';
import { Hole, type Inputs, type KeyLists, LIST_MARK, type Sql } from '../../dialects/sql-nodes.js';
import { Lru } from '../../support/lru.js';
import { parameterSize } from '../../support/parameter-text.js';
import { mapNodes } from './nodes.js';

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

/** A column whose stored type a statement needs. */
export interface DependentColumn {
  readonly table: TableNode;
  readonly name: string;
  readonly role: 'result' | 'parameter';
  readonly need: Need;
}

/** One for each dependent column. Undefined where it is unknown, or makes no difference. */
export type StoredTypes = readonly (string | undefined)[];

export interface Dependence {
  readonly columns: readonly DependentColumn[];
  readonly variants: Lru<string, Statement>;
}

/** A statement's columns are seldom stored in more than one way. */
const KEPT_VARIANTS = 4;

export const dependenceOn = (columns: readonly DependentColumn[]): Dependence => ({
  columns,
  variants: new Lru(KEPT_VARIANTS),
});

/** Stands in a statement for SQL that is written once the stored types are known. */
interface ChoiceNode {
  readonly kind: 'ChoiceNode';
  readonly choose: (stored: StoredTypes) => Sql;
}

export const choice = (choose: ChoiceNode['choose']): Sql => ({ kind: 'ChoiceNode', choose }) as ChoiceNode as never;

export function variantOf(statement: Statement, stored: StoredTypes): Statement {
  const { node, prefix, dependence } = statement;
  if (!dependence) return statement;
  const key = dependence.columns.map((_, index) => stored[index]).join('\0');
  const resolve = (each: Sql): Sql | undefined => (each as Partial<Pick<ChoiceNode, 'choose'>>).choose?.(stored);
  return dependence.variants.get(key) ?? dependence.variants.set(key, { node: mapNodes(node, resolve), prefix });
}

export interface Statement {
  readonly node: RootOperationNode;
  /** If its SQL depends on how columns are stored, `node` holds choices, and `variantOf` gives what can be run. */
  readonly dependence?: Dependence;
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

/** The SQL and parameters of one execution. */
export function fillCompiled(compiled: CompiledQuery, inputs: Inputs): { sql: string; parameters: unknown[] } {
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
