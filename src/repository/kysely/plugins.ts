import {
  CamelCasePlugin,
  DeduplicateJoinsPlugin,
  type KyselyPlugin,
  ParseJSONResultsPlugin,
  type RootOperationNode,
  type SelectQueryNode,
  type TableNode,
  WhereNode,
  WithSchemaPlugin,
} from 'kysely';
import { raw, type Sql } from '../../dialects/sql-nodes.js';
import type { TableName } from '../../mapping/mapping.js';
import { select, tableNode } from './nodes.js';

/** Older versions of Kysely do not export it. */
const EMPTY_IN_LISTS = { name: 'HandleEmptyInListsPlugin', prototype: undefined };

/** By name as well: an application that loads Kysely through `require` has classes of its own. */
function isInstance(
  prototype: object | null,
  type: { readonly name: string; readonly prototype: unknown },
  exactly: boolean,
): boolean {
  if (prototype === null) return false;
  if (prototype === type.prototype || prototype.constructor?.name === type.name) return true;
  return !exactly && isInstance(Object.getPrototypeOf(prototype) as object | null, type, false);
}

function isPredictable(plugin: KyselyPlugin): boolean {
  const prototype = Object.getPrototypeOf(plugin) as object | null;
  return (
    isInstance(prototype, CamelCasePlugin, false) ||
    [WithSchemaPlugin, ParseJSONResultsPlugin, DeduplicateJoinsPlugin, EMPTY_IN_LISTS].some((type) =>
      isInstance(prototype, type, true),
    )
  );
}

export function applyPlugins<T extends RootOperationNode>(
  plugins: readonly KyselyPlugin[],
  node: T,
  queryId = { queryId: 'rowplan' },
): T {
  return plugins.reduce((current, plugin) => plugin.transformQuery({ node: current, queryId }) as T, node);
}

/** What the plugins of a Kysely instance mean for a repository. */
export class Plugins {
  /** What `withSchema` set. */
  readonly schema: string | undefined;
  /** These may change a query in any way, and differently each time, so they see each execution. */
  readonly unpredictable: readonly KyselyPlugin[];
  /** Kysely's own. The names of a mapping are final, so they are kept from these. */
  readonly #predictable: readonly KyselyPlugin[];

  constructor(plugins: readonly KyselyPlugin[]) {
    this.#predictable = plugins.filter(isPredictable);
    this.unpredictable = plugins.filter((plugin) => !isPredictable(plugin));
    const sample = applyPlugins(this.#predictable, select({ columns: [raw`1`], from: tableNode({ name: 'sample' }) }));
    this.schema = (sample.from?.froms[0] as TableNode).table.schema?.name;
  }

  /** The table that a statement names in the end, if that may not be the mapping's. */
  get resolve(): ((table: TableName) => TableName) | undefined {
    const { schema, unpredictable } = this;
    if (unpredictable.length === 0)
      return schema === undefined ? undefined : (table) => ({ name: table.name, schema: table.schema ?? schema });
    return (table) => {
      const given = tableNode(table, schema);
      const [from] = applyPlugins(unpredictable, select({ columns: [raw`1`], from: given })).from?.froms ?? [];
      const named = (from?.kind === 'TableNode' ? (from as TableNode) : given).table;
      return { schema: named.schema?.name, name: named.identifier.name };
    };
  }

  /** Gives an expression that the user wrote the treatment that it would get in any other query. */
  applyTo(expression: Sql): Sql {
    const wrapper: SelectQueryNode = { kind: 'SelectQueryNode', where: WhereNode.create(expression) };
    return applyPlugins(this.#predictable, wrapper).where?.where ?? expression;
  }
}
