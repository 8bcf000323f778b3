import type { Target } from '../../hydrate/hydrator.js';
import type { Program } from '../../hydrate/program.js';
import type { Slot } from '../../mapping/layout.js';
import type { ColumnType } from '../../support/column-type.js';

/**
 * What a plan can take for a column in place of its text, and get the same value from. An `instant` may be any moment, and a `wall`
 * also a time with no zone, which it takes for UTC.
 */
export type Wanted = 'text' | 'integer' | 'number' | 'boolean' | 'uuid' | 'instant' | 'wall';

const BY_TYPE: Partial<Record<ColumnType, Wanted>> = {
  int: 'integer',
  bigint: 'integer',
  float: 'number',
  boolean: 'boolean',
};

/** By the column's place in the result. */
export function wantedCells({ layout, binding }: Program, width: number): Wanted[] {
  const { slots, nodes, captures } = layout;
  // These cells go into page tokens, or back to the database.
  const paged = captures.flatMap(({ relation, positions }) => (relation ? [] : positions));
  const captured = captures.flatMap(({ positions }) => positions);
  const compared = [...captured, ...nodes.flatMap(({ key, identity }) => [...key, ...identity])];

  function wantedAt({ position, field: { codec } }: Slot): Wanted {
    if (paged.includes(position)) return 'text';
    if (codec.type === 'uuid') return captured.includes(position) ? 'text' : 'uuid';
    if (codec.type !== 'timestamp') return BY_TYPE[codec.type] ?? 'text';
    if (codec.exact || codec.unit || compared.includes(position)) return 'text';
    return codec.zone ? 'instant' : 'wall';
  }

  const wanted = new Array<Wanted | undefined>(width).fill(undefined);
  for (const slot of slots) {
    const [place, own] = [binding.sources[slot.position] as number, wantedAt(slot)];
    // By name, two properties may read one column.
    wanted[place] = (wanted[place] ?? own) === own ? own : 'text';
  }
  return wanted.map((each) => each ?? 'text');
}

/** The program that will read a result with these labels. Undefined if they do not fit, which the plain path reports. */
export function programFor(target: Target | undefined, labels: readonly string[]): Program | undefined {
  try {
    return target?.bind(labels).program;
  } catch {
    return undefined;
  }
}
