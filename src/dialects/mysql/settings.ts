import type { Settings } from '../column-form.js';

/** The settings that MariaDB alone has, and MySQL's names for others. */
const MYSQL_NAMES: Readonly<Record<string, string | null>> = {
  in_predicate_conversion_threshold: null,
  max_recursive_iterations: 'cte_max_recursion_depth',
};

/** Each server ignores the other's comment. */
export function withSettings(settings: Settings): { prefix: string; hint?: string } {
  const entries = Object.entries(settings);
  const hints = entries.flatMap(([name, value]) =>
    MYSQL_NAMES[name] === null ? [] : [`set_var(${MYSQL_NAMES[name] ?? name} = ${value})`],
  );
  return {
    prefix: `/*M! set statement ${entries.map(([name, value]) => `${name} = ${value}`).join(', ')} for */ `,
    hint: hints.length > 0 ? `/*+ ${hints.join(' ')} */` : undefined,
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
