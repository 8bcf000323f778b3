import type { Settings } from '../column-form.js';

/** How MariaDB and MySQL each write a setting, where that is not by its name for both. */
const SPELLINGS: Readonly<Record<string, (value: number) => { mariadb?: string; mysql?: string }>> = {
  in_predicate_conversion_threshold: (value) => ({ mariadb: `in_predicate_conversion_threshold = ${value}` }),
  max_recursive_iterations: (value) => ({
    mariadb: `max_recursive_iterations = ${value}`,
    mysql: `cte_max_recursion_depth = ${value}`,
  }),
  semijoin: (value) => ({ mysql: `optimizer_switch = 'semijoin=${value ? 'on' : 'off'}'` }),
};

/** Each server ignores the other's comment. */
export function withSettings(settings: Settings): { prefix?: string; hint?: string } {
  const spelt = Object.entries(settings).map(
    ([name, value]) => SPELLINGS[name]?.(value) ?? { mariadb: `${name} = ${value}`, mysql: `${name} = ${value}` },
  );
  const assignments = spelt.flatMap(({ mariadb }) => mariadb ?? []);
  const hints = spelt.flatMap(({ mysql }) => (mysql ? `set_var(${mysql})` : []));
  return {
    prefix: assignments.length > 0 ? `/*M! set statement ${assignments.join(', ')} for */ ` : undefined,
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
