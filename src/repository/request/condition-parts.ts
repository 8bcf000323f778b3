import { storageOf } from '../../mapping/codecs/custom.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { columnsNamedIn } from './callback.js';
import type { Condition } from './condition.js';
import { isDerived } from './derived.js';

// What can be told of a condition without the database.

/** The parts of a condition that all hold. */
export function conjuncts(where: Condition | undefined): Condition[] {
  if (!where) return [];
  return where.kind === 'and' ? where.parts.flatMap(conjuncts) : [where];
}

/** A condition and all that it is made of on the same rows. With `anywhere`, also those on related rows. */
export function partsIn(condition: Condition | undefined, anywhere: boolean): Condition[] {
  if (!condition) return [];
  const within = (...parts: (Condition | undefined)[]): Condition[] => [
    condition,
    ...parts.flatMap((part) => partsIn(part, anywhere)),
  ];
  if ('parts' in condition) return within(...condition.parts);
  if (condition.kind === 'not') return within(condition.part);
  if ('condition' in condition)
    return anywhere || condition.kind === 'subtype' ? within(condition.condition) : within();
  if (!anywhere || !('field' in condition) || !isDerived(condition.field)) return within();
  const { derivation } = condition.field;
  return within(derivation.kind === 'expression' ? derivation : derivation.condition);
}

export const hasCallback = (condition: Condition, anywhere = false): boolean =>
  partsIn(condition, anywhere).some(({ kind }) => kind === 'expression');

export const mayHaveSubquery = (condition: Condition | undefined): boolean =>
  partsIn(condition, true).some(({ kind }) => kind === 'expression' || kind === 'some');

/** The columns of its own rows that a condition is known to read. */
export const columnsIn = (condition: Condition | undefined): ColumnField[] =>
  partsIn(condition, false).flatMap((part) => {
    if (part.kind === 'expression') return columnsNamedIn(part.node);
    if (part.kind === 'some') return part.link.local;
    return 'field' in part ? part.field : [];
  });

/** A column may round these, and no tenant is told from another by one. */
export const mayBeRounded = ({ codec }: ColumnField): boolean =>
  ['timestamp', 'date', 'time', 'float'].includes(storageOf(codec).type);

/** Whether it holds columns to some values, or to some parents. */
export const isEquality = (part: Condition): boolean =>
  part.kind === '=' || part.kind === 'in' || (part.kind === 'some' && part.link.kind === 'belongsTo');

/** True or false where that is so for any row, as it is of `{}` and of `op.or()`. */
export function constantOf(condition: Condition): boolean | undefined {
  if (condition.kind === 'not') {
    const inner = constantOf(condition.part);
    return inner === undefined ? undefined : !inner;
  }
  if (!('parts' in condition)) return undefined;
  const [parts, decisive] = [condition.parts.map(constantOf), condition.kind === 'or'];
  if (parts.includes(decisive)) return decisive;
  return parts.includes(undefined) ? undefined : !decisive;
}

/** The index, among the call's values, of the one that a condition gives a column in every match. */
export function fixedValue(where: Condition | undefined, field: ColumnField): number | undefined {
  return conjuncts(where).flatMap((part) => (part.kind === '=' && part.field === field ? [part.value] : []))[0];
}
