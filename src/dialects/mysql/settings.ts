import type { Settings } from '../column-form.js';

/** The settings that one server has no need of, or calls otherwise. */
const MARIADB_NAMES: Readonly<Record<string, string | null>> = { sql_mode: null };
const MYSQL_NAMES: Readonly<Record<string, string | null>> = {
  in_predicate_conversion_threshold: null,
  max_recursive_iterations: 'cte_max_recursion_depth',
};

const assignments = (settings: Settings, names: typeof MYSQL_NAMES): string[] =>
  Object.entries(settings).flatMap(([name, value]) =>
    names[name] === null ? [] : [`${names[name] ?? name} = ${value}`],
  );

/** Each server ignores the other's comment. */
export function withSettings(settings: Settings): { prefix?: string; hint?: string } {
  const [mariadb, mysql] = [assignments(settings, MARIADB_NAMES), assignments(settings, MYSQL_NAMES)];
  return {
    prefix: mariadb.length > 0 ? `/*M! set statement ${mariadb.join(', ')} for */ ` : undefined,
    hint: mysql.length > 0 ? `/*+ ${mysql.map((each) => `set_var(${each})`).join(' ')} */` : undefined,
  };
}

const ER_OUT_OF_SORTMEMORY = 1038;
/** A sort that spills needs room for fifteen of its longest row. MySQL takes only as much of a buffer as it fills. */
const SORT_BUFFERS = [2 ** 24, 2 ** 28, 2 ** 32];

/** MySQL sorts JSON and geometries along with their rows, so one large value overflows a buffer of the usual size. */
export function moreRoom(error: unknown, { sort_buffer_size: tried = 0 }: Settings): Settings | undefined {
  if ((error as { errno?: unknown } | undefined)?.errno !== ER_OUT_OF_SORTMEMORY) return undefined;
  const size = SORT_BUFFERS.find((each) => each > Number(tried));
  return size === undefined ? undefined : { sort_buffer_size: size };
}
