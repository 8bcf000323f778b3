import type { Layout } from '../mapping/layout.js';

export interface LabelledLayout {
  readonly label: string;
  readonly layout: Layout;
}

/** The layouts that each prepared query runs. It stands apart so that the command can read it without loading Kysely. */
export const preparedLayouts = new WeakMap<object, () => LabelledLayout[]>();
