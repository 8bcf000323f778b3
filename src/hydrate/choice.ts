import { labelOf } from '../mapping/codecs/padding.js';
import type { Choice, Layout, Node } from '../mapping/layout.js';
import { type ErrorContext, RowplanError, typeName } from '../support/errors.js';
import { quoted } from '../support/names.js';
import type { Binding } from './binding.js';
import { locate, valueReader } from './readers.js';

/** The positions whose cells a chooser takes: the joined tables, then the discriminator. */
export function choicePositions({ tables, discriminator }: Choice): number[] {
  return discriminator === undefined ? [...tables] : [...tables, discriminator];
}

/** Gives the index of the variant that a row is. */
export type Chooser = (cells: readonly unknown[], row: number) => number;

export function chooserOf({ slots }: Layout, node: Node, choice: Choice, binding: Binding): Chooser {
  const { subtypes, tables, discriminator } = choice;
  const entity = node.fetch.mapping.name;
  const byValue = new Map(subtypes.flatMap(({ values }, variant) => values.map((value) => [value, variant] as const)));
  const fallback = subtypes.findIndex((subtype) => subtype.fallback);
  const needed = subtypes.map((subtype) => subtype.tables.map((position) => tables.indexOf(position)));

  function unknown(problem: string, row: number, context?: ErrorContext): never {
    throw new RowplanError('SUBTYPE_UNKNOWN', problem, { entity, path: node.fetch.path, row, ...context });
  }

  const positions = choicePositions(choice);
  /** An object row may lack a cell, which must pass neither for NULL nor for a value. */
  function expectCells(cells: readonly unknown[], row: number): void {
    const index = cells.indexOf(undefined);
    if (index >= 0) valueReader(slots[positions[index]], binding)(undefined, row);
  }

  if (discriminator === undefined) {
    return (cells, row) => {
      expectCells(cells, row);
      const present = cells.filter((cell) => cell !== null).length;
      const variant = needed.findIndex((own) => own.length === present && own.every((table) => cells[table] !== null));
      if (variant >= 0 || (present === 0 && fallback >= 0)) return variant >= 0 ? variant : fallback;
      return unknown(`${entity} (row ${row}): the tables that hold a row for it are not those of one subtype.`, row);
    };
  }

  const slot = slots[discriminator];
  const labels = [...byValue.keys(), ...choice.foreign];
  function spell(cell: unknown): string | undefined {
    try {
      return cell === null ? undefined : String(slot.field.codec.decode(cell));
    } catch {
      // A value that the column refuses is as unmapped as any other.
      return undefined;
    }
  }

  return (cells, row) => {
    expectCells(cells, row);
    const cell = cells[tables.length];
    const spelt = spell(cell) as string;
    const mayBePadded = spelt !== undefined && typeof cell === 'string' && !byValue.has(spelt);
    const value = mayBePadded ? (labelOf(labels, spelt) ?? spelt) : spelt;
    const variant = byValue.get(value) ?? (choice.foreign.includes(value) ? -1 : fallback);
    if (variant >= 0 && needed[variant].every((table) => cells[table] !== null)) return variant;
    const [place, context] = locate(slot, binding, row);
    const problem =
      variant >= 0
        ? `the row is a ${subtypes[variant].mapping.name}, but a joined table of that subtype has no row for it.`
        : `the discriminator is ${cell === null ? 'NULL' : 'unmapped'}; the subtypes of ${entity} are ` +
          `${[...byValue.keys()].map(quoted).join(', ')}. Add the subtype, or declare a fallback.`;
    return unknown(`${place}: ${problem}`, row, { ...context, found: typeName(cell) });
  };
}
