import { formatTable } from '../support/table.js';
import type { Layout } from './layout.js';

/** A plan's positions as a table. */
export function explainLayout({ slots }: Layout): string {
  const rows = slots.map(({ position, source, name, path, type, nullable, role, field }) => [
    String(position),
    source,
    name,
    path,
    nullable ? `${type} | null` : type,
    [field.key ? 'key' : '', role === 'selected' ? '' : role].filter(Boolean).join(', '),
  ]);
  return formatTable([['#', 'source', 'column', 'property', 'type', 'notes'], ...rows]);
}
