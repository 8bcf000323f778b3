import { isUnique, type TableInfo } from '../dialects/metadata.js';
import type { Link } from '../mapping/link.js';
import type { ColumnField, Mapping } from '../mapping/mapping.js';
import { quoted } from '../support/names.js';
import { type Context, findTable, listed, namesOf, reportColumnMissing } from './problems.js';

/** Checks that the database has these columns of `holder` point at `key`. */
function checkForeignKey(
  context: Context,
  link: Link,
  holder: TableInfo | undefined,
  columns: readonly string[],
  key: readonly ColumnField[],
  owner: Mapping,
): void {
  const { lookup } = context;
  const from = lookup.names(holder, columns);
  if (!holder || !from || holder.kind !== 'table') return;
  // The key of a joined subtype stands in each of its tables.
  const targets = [
    { name: key[0].table, key },
    ...(key === owner.key ? owner.tables.map((name) => ({ name, key: name.joined?.key ?? key })) : []),
  ].flatMap((each) => {
    const table = lookup.table(each.name);
    const to = lookup.names(table, namesOf(each.key));
    return table && to && table.kind !== 'view' ? [{ table, to }] : [];
  });
  if (targets.length === 0) return;
  const declared = holder.foreignKeys.filter(
    (each) => each.from.columns.length === from.length && from.every((name) => each.from.columns.includes(name)),
  );
  const agreeing = declared.filter(({ from: own, to: other }) =>
    targets.some(
      ({ table, to }) =>
        table.schema === other.schema &&
        table.name === other.table &&
        from.every((name, part) => other.columns[own.columns.indexOf(name)] === to[part]),
    ),
  );
  if (agreeing.some(({ period }) => !period)) return;
  const [subject, wanted] = [
    `${quoted(holder.name)} ${listed(from)}`,
    `${quoted(targets[0].table.name)} ${listed(targets[0].to)}`,
  ];
  if (agreeing.length > 0) {
    return context.report(
      'error',
      'RELATION_MISMATCH',
      link.property,
      `${subject} refers to ${wanted} by a period, and a relation finds only the rows whose period is equal.`,
      'Relate them by the other columns, and filter by the period.',
    );
  }
  if (declared.length === 0) {
    return context.report(
      'warning',
      'RELATION_MISMATCH',
      link.property,
      `No foreign key leads from ${subject} to ${wanted}.`,
      'Check the columns of the relation, or add the constraint.',
    );
  }
  const actual = `${quoted(declared[0].to.table)} ${listed(declared[0].to.columns)}`;
  context.report(
    'error',
    'RELATION_MISMATCH',
    link.property,
    `${subject} refers to ${actual}, not to ${wanted}.`,
    "Correct the relation's target or columns.",
  );
}

export function checkLink(context: Context, link: Link): void {
  const { lookup } = context;
  const { junction, local, remote, owner, target, property } = link;
  if (junction) {
    const table = findTable(context, junction.table, property);
    for (const name of [...junction.from, ...junction.to])
      if (table && !lookup.column(table, name)) reportColumnMissing(context, table, name, property);
    checkForeignKey(context, link, table, junction.from, local, owner);
    return checkForeignKey(context, link, table, junction.to, remote, target);
  }
  if (link.kind === 'belongsTo')
    checkForeignKey(context, link, lookup.table(local[0].table), namesOf(local), remote, target);
  else checkForeignKey(context, link, lookup.table(remote[0].table), namesOf(remote), local, owner);

  const table = lookup.table(remote[0].table);
  const names = lookup.names(table, namesOf(remote));
  if (!link.many && remote !== target.key && table?.kind === 'table' && names && !isUnique(table, names)) {
    const message = `Nothing keeps ${listed(names)} unique in ${quoted(table.name)}, so the relation may meet several rows.`;
    context.report('warning', 'RELATION_MISMATCH', property, message, 'Add a unique index, or map it with hasMany.');
  }
}
