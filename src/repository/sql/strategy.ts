import { storageOf } from '../../mapping/codecs/custom.js';
import type { RelationFetch } from '../../mapping/fetch.js';
import type { Link } from '../../mapping/link.js';
import { type ColumnField, columnsOf } from '../../mapping/mapping.js';
import type { Criteria } from '../request/request.js';

const WIDE = 16;

export const isInteger = ({ codec }: ColumnField): boolean => ['int', 'bigint'].includes(storageOf(codec).type);

/** Integers are equal in JavaScript exactly when they are in SQL, so a follow-up need not ask the database to match them. */
export function hasIntegerKeys({ local, remote }: Link): boolean {
  return [...local, ...remote].every((field) => field.codec.inferred || isInteger(field));
}

/** The owner's columns by which a follow-up statement finds a relation. */
export function gatherColumns(link: Link): readonly ColumnField[] {
  // Going by a shared foreign key would also join every owner that was not fetched.
  const byKey = link.kind === 'belongsTo' && !hasIntegerKeys(link) && link.owner.key.length > 0;
  return byKey ? link.owner.key : link.local;
}

/** A joined collection repeats its parent and multiplies its siblings; a joined `belongsTo` is repeated for each owner. */
export function isSeparate({ link, fields }: RelationFetch, { strategy }: Criteria, oneOwner: boolean): boolean {
  if (strategy) return strategy === 'select';
  if (link.many) return true;
  const columns = columnsOf(fields);
  const wide =
    columns.length > WIDE || columns.some(({ codec }) => ['json', 'bytes', 'array'].includes(storageOf(codec).type));
  return wide && !oneOwner && link.kind === 'belongsTo' && hasIntegerKeys(link);
}

export const leadsToOneRow = ({ kind, remote, target }: Link): boolean => kind === 'belongsTo' && remote === target.key;
