import type { RootOperationNode } from 'kysely';
import type { DriverError } from '../constraint.js';
import { mapNodes, raw, type Sql } from '../sql-nodes.js';
import type { Finished } from '../sql-rules.js';

/** A statement's own values for settings of the server. */
type Settings = NonNullable<Finished['settings']>;

/** `node`, in a statement that is to run with these settings. */
export const needing = (settings: Settings, node: Sql): Sql => ({ ...raw`${node}`, settings }) as Sql;

/** How MariaDB and MySQL each write a setting, where that is not by its name for both. */
const SPELLINGS: Readonly<Record<string, (value: number) => { mariadb?: string; mysql?: string }>> = {
  in_predicate_conversion_threshold: (value) => ({ mariadb: `in_predicate_conversion_threshold = ${value}` }),
  max_recursive_iterations: (value) => ({
    mariadb: `max_recursive_iterations = ${value}`,
    mysql: `cte_max_recursion_depth = ${value}`,
  }),
  semijoin: (value) => ({ mysql: `optimizer_switch = 'semijoin=${value ? 'on' : 'off'}'` }),
};

/** The settings replace any that the statement had. Each server ignores the other's comment. */
function withSettings(node: RootOperationNode, settings: Settings): Finished {
  const spelt = Object.entries(settings).map(
    ([name, value]) => SPELLINGS[name]?.(value) ?? { mariadb: `${name} = ${value}`, mysql: `${name} = ${value}` },
  );
  const assignments = spelt.flatMap(({ mariadb }) => mariadb ?? []);
  const hints = spelt.flatMap(({ mysql }) => (mysql ? `set_var(${mysql})` : []));
  const frontModifiers = [{ kind: 'SelectModifierNode', rawModifier: raw([`/*+ ${hints.join(' ')} */`]) } as const];
  return {
    node: hints.length > 0 && node.kind === 'SelectQueryNode' ? { ...node, frontModifiers } : node,
    prefix: assignments.length > 0 ? `/*M! set statement ${assignments.join(', ')} for */ ` : undefined,
    settings,
  };
}

export function finish(node: RootOperationNode, hasOuterSubquery: boolean): Finished {
  const settings: Record<string, number> = {};
  // MySQL may lose part of an outer join's filter when it turns the subqueries there into joins.
  if (hasOuterSubquery) settings.semijoin = 0;
  // MariaDB cuts a recursion off after 1,000 levels with only a warning, and MySQL fails there.
  if ('with' in node && node.with?.recursive) settings.max_recursive_iterations = 4294967295;
  mapNodes(node, (each) => void Object.assign(settings, (each as { settings?: Settings }).settings));
  return withSettings(node, settings);
}

const ER_OUT_OF_SORTMEMORY = 1038;

/** A sort that spills needs room for fifteen of its longest row. MySQL takes only as much of a buffer as it fills. */
const SORT_BUFFERS = [2 ** 24, 2 ** 28, 2 ** 32];

/** MySQL sorts JSON and geometries along with their rows, so one large value overflows a buffer of the usual size. */
export function withMoreRoom({ node, settings }: Finished, { errno }: DriverError): Finished | undefined {
  const size = SORT_BUFFERS.find((each) => each > (settings?.sort_buffer_size ?? 0));
  return errno === ER_OUT_OF_SORTMEMORY && size
    ? withSettings(node, { ...settings, sort_buffer_size: size })
    : undefined;
}
