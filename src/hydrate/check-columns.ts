import type { Layout, Slot } from '../mapping/layout.js';
import { RowplanError } from '../support/errors.js';
import { quoted } from '../support/names.js';

function namesOf({ name, path, field }: Slot): string[] {
  return [name, field.property, path, path.replaceAll('.', '__')].map((text) => text.toLowerCase());
}

/** Refuses a result whose columns are not the plan's, as far as its labels show. An unknown label is an expression. */
export function checkColumns({ slots, nodes }: Layout, labels: readonly string[]): void {
  const entity = nodes[0].fetch.mapping.name;
  const remedy = 'Select what plan.explain() lists, in that order; selectList writes it.';
  if (labels.length !== slots.length) {
    const message =
      `The query returns ${labels.length} columns (${labels.join(', ')}), but the plan of ${entity} reads ` +
      `${slots.length} (${slots.map(({ name }) => name).join(', ')}). ${remedy}`;
    throw new RowplanError('COLUMN_MISMATCH', message, { entity });
  }
  labels.forEach((label, position) => {
    const own = slots[position];
    if (label === own.name || `"${label}"` === own.name) return;
    const folded = label.toLowerCase();
    // The exact column name of a neighbour outweighs a loose match with this position.
    const other =
      slots.find((slot) => slot.source === own.source && slot.name === label) ??
      (namesOf(own).includes(folded) ? undefined : slots.find((slot) => namesOf(slot).includes(folded)));
    if (!other) return;
    const message =
      `Position ${position} of the result is labelled ${quoted(label)}, which the plan of ${entity} reads at position ` +
      `${other.position}; it expects ${quoted(own.name)} (${own.path}) here. ${remedy}`;
    throw new RowplanError('COLUMN_MISMATCH', message, { entity: own.entity, path: own.path, position, label });
  });
}
