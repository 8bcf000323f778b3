import type { Layout, Slot } from '../mapping/layout.js';
import { checkOptions, expectObject } from '../support/checks.js';
import { RowplanError } from '../support/errors.js';
import { didYouMean, quoted } from '../support/names.js';
import type { JsonCells } from './converted.js';

export interface ByNameOptions<Path extends string = string> {
  /** What stands before the labels of an entity's columns, by `root` or relation path. It may be empty. */
  readonly prefixes?: Readonly<Partial<Record<Path, string>>>;
  /** The label of a property, by its path from the root. */
  readonly labels?: Readonly<Record<string, string>>;
  /** Whether a column that the plan does not read is an error. Ignored by default. */
  readonly unmapped?: 'ignore' | 'error';
  /** Whether a needed label that occurs twice is an error, as by default, or the first is read. */
  readonly duplicates?: 'error' | 'first';
  /** For object rows: whether a string in a JSON column is still to be parsed. */
  readonly json?: JsonCells;
}

export function checkByNameOptions({ slots, nodes }: Layout, options: ByNameOptions): void {
  const refuse = (problem: string): never => {
    throw new RowplanError('ARGUMENT_INVALID', `byName(): ${problem}`);
  };
  checkOptions('ARGUMENT_INVALID', 'byName()', options, ['prefixes', 'labels', 'unmapped', 'duplicates', 'json']);
  const paths = { prefixes: nodes.map(({ fetch }) => fetch.path || 'root'), labels: slots.map(({ path }) => path) };
  for (const option of ['prefixes', 'labels'] as const) {
    for (const [path, text] of Object.entries(
      expectObject('ARGUMENT_INVALID', `The option "${option}"`, options[option] ?? {}),
    )) {
      if (!paths[option].includes(path))
        refuse(`"${option}" names ${quoted(path)}, which is not in the plan.${didYouMean(path, paths[option])}`);
      if (typeof text !== 'string') refuse(`"${option}" must hold strings.`);
    }
  }
  const choices = { unmapped: ['ignore', 'error'], duplicates: ['error', 'first'], json: ['text', 'parsed'] };
  for (const option of ['unmapped', 'duplicates', 'json'] as const) {
    const value = options[option];
    if (value !== undefined && !choices[option].includes(value))
      refuse(`"${option}" must be ${choices[option].map(quoted).join(' or ')}.`);
  }
}

const own = (record: Readonly<Partial<Record<string, string>>> = {}, key: string): string | undefined =>
  Object.hasOwn(record, key) ? record[key] : undefined;

/** The labels that a position answers to: those made of its column's name, then those made of its property's. */
function candidatesOf({ name, path, nodePath, field }: Slot, options: ByNameOptions): [string[], string[]] {
  const explicit = own(options.labels, path);
  if (explicit !== undefined) return [[explicit], []];
  const declared = own(options.prefixes, nodePath || 'root');
  const prefixes = nodePath ? [`${nodePath}.`, `${nodePath.replaceAll('.', '__')}__`] : [];
  // With a prefix of its own, the root leaves bare labels to the others.
  if (declared !== undefined || !nodePath) prefixes.unshift(declared ?? '');
  const after = (...names: string[]): string[] => [
    ...new Set(prefixes.flatMap((prefix) => names.map((each) => prefix + each))),
  ];
  return [after(name), after(field.path, field.path.replaceAll('.', '__'))];
}

/** Finds, for each position of a plan, the index of its label. */
export function bindLabels({ slots, nodes }: Layout, labels: readonly string[], options: ByNameOptions): number[] {
  const found = `The labels are: ${labels.map(quoted).join(', ') || 'none'}.`;
  const fail = (
    code: 'LABEL_MISSING' | 'LABEL_AMBIGUOUS',
    { entity, path }: Slot,
    label: string,
    problem: string,
  ): never => {
    throw new RowplanError(code, `${entity} at ${quoted(path)}: ${problem} ${found}`, { entity, path, label });
  };
  const candidates = slots.map((slot) => candidatesOf(slot, options));
  const isExplicit = ({ path }: Slot): boolean => own(options.labels, path) !== undefined;
  const sources: (number | undefined)[] = [];
  const claims = new Map<number, { readonly slot: Slot; readonly round: number }>();

  // Closer matches are made first, for all positions, so a loose match never takes another column's label.
  [String, (text: string): string => text.toLowerCase()].forEach((fold, foldRound) => {
    const indexes = new Map<string, number[]>();
    labels.forEach((label, index) => indexes.set(fold(label), [...(indexes.get(fold(label)) ?? []), index]));
    for (const kind of [0, 1]) {
      const round = 2 * foldRound + kind;
      for (const slot of slots.filter(({ position }) => sources[position] === undefined)) {
        const mayShare = (other: Slot): boolean =>
          isExplicit(slot) || isExplicit(other) || (other.source === slot.source && other.name === slot.name);
        const isFree = (index: number): boolean => {
          const claim = claims.get(index);
          return !claim || claim.round === round || mayShare(claim.slot);
        };
        const matches = [...new Set(candidates[slot.position][kind].flatMap((each) => indexes.get(fold(each)) ?? []))]
          .filter(isFree)
          .sort((a, b) => a - b);
        if (matches.length === 0) continue;
        const label = labels[matches[0]];
        if (matches.length > 1 && options.duplicates !== 'first') {
          fail(
            'LABEL_AMBIGUOUS',
            slot,
            label,
            `the label ${quoted(label)} matches at positions ${matches.join(' and ')}. Alias one, or pass { duplicates: 'first' }.`,
          );
        }
        const rival = claims.get(matches[0])?.slot;
        if (rival && !mayShare(rival)) {
          fail(
            'LABEL_AMBIGUOUS',
            slot,
            label,
            `the label ${quoted(label)} also matches ${quoted(rival.path)}. Tell them apart with "prefixes" or "labels".`,
          );
        }
        sources[slot.position] = matches[0];
        claims.set(matches[0], { slot, round });
      }
    }
  });

  const unclaimed = labels.filter((_, index) => !claims.has(index));
  for (const slot of slots.filter(({ position }) => sources[position] === undefined)) {
    const wanted = [...new Set(candidates[slot.position].flat())];
    fail(
      'LABEL_MISSING',
      slot,
      wanted[0],
      `no column is labelled ${wanted.map(quoted).join(' or ')}.${didYouMean(wanted[0], unclaimed.length > 0 ? unclaimed : labels)}`,
    );
  }
  if (options.unmapped === 'error' && unclaimed.length > 0) {
    const entity = nodes[0].fetch.mapping.name;
    throw new RowplanError(
      'LABEL_UNMAPPED',
      `The plan of ${entity} does not read ${unclaimed.map(quoted).join(', ')}.`,
      { entity, label: unclaimed[0] },
    );
  }
  return sources as number[];
}
