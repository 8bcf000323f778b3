import type { AnyAdapter } from '../adapters/adapter.js';
import { partsOf } from '../dialects/all-parts.js';
import type { CatalogRules } from '../dialects/catalog.js';
import type { Kind } from '../dialects/column-kind.js';
import type { ColumnInfo, AnyDatabase, TableInfo } from '../dialects/metadata.js';
import { quoted } from '../support/names.js';
import { hasNullInSample, sampleCells } from './samples.js';
import { type StoredForm, storedFormOf } from './stored-form.js';

export type ColumnForms = ReadonlyMap<ColumnInfo, StoredForm>;

/** The column at the end of a chain of foreign keys that all rows obey, which is the column itself if it starts none. */
export function referredColumn({ tables }: AnyDatabase, table: TableInfo, column: ColumnInfo): ColumnInfo {
  const seen = new Set<ColumnInfo>();
  let [holder, current] = [table, column];
  while (!seen.has(current)) {
    seen.add(current);
    const key = holder.foreignKeys.find(
      ({ from, validated }) => validated !== false && from.columns.includes(current.name),
    );
    const target = tables.find(({ schema, name }) => schema === key?.to.schema && name === key.to.table);
    const name = key?.to.columns[key.from.columns.indexOf(current.name)];
    const next = target?.columns.find((each) => each.name === name);
    if (target && next) [holder, current] = [target, next];
  }
  return current;
}

const isInteger = (kind: Kind): boolean => kind === 'int' || kind === 'bigint';

/** An integer foreign key takes its key's type, so that the two are equal in JavaScript. */
function expectedKind(rules: CatalogRules, column: ColumnInfo, referred: ColumnInfo): Kind {
  const [own, theirs] = [rules.kindOf(column), rules.kindOf(referred)];
  return isInteger(own) && isInteger(theirs) ? theirs : own;
}

/** Finds out how each column of some tables is stored. */
export async function readColumnForms(
  adapter: AnyAdapter,
  database: AnyDatabase,
  tables: readonly TableInfo[],
  warn: (message: string) => void,
): Promise<ColumnForms> {
  const rules = partsOf(database).catalog;
  const forms = new Map<ColumnInfo, StoredForm>();
  const referrals = new Map<ColumnInfo, ColumnInfo>();
  for (const table of tables) {
    for (const column of table.columns) {
      const label = `${quoted(table.name)}.${quoted(column.name)}`;
      referrals.set(column, referredColumn(database, table, column));
      const kind = expectedKind(rules, column, referrals.get(column) as ColumnInfo);
      const cells = await sampleCells(adapter, table, column, kind).catch((error: unknown) => {
        warn(
          `${label} could not be sampled, and is mapped by its type alone: ${error instanceof Error ? error.message : 'no reason is given'}`,
        );
        return [];
      });
      const form = storedFormOf(rules, column, kind, cells);
      if (form.doubt) warn(`${label} ${form.doubt}${form.kind === kind ? '' : `, and is read by col.${form.kind}`}.`);
      const isKey = table.primaryKey.includes(column.name);
      if (isKey && column.nullable && (await hasNullInSample(adapter, table, column)))
        warn(`${label} is in the primary key and holds NULL. Such rows cannot be read through a key, so mend them.`);
      // A key cannot be null.
      forms.set(column, isKey ? { ...form, zeroDate: false } : form);
    }
  }
  // An empty table shows nothing, and its foreign keys must still be read as their keys are.
  for (const [column, referred] of referrals) {
    const [own, theirs] = [forms.get(column), forms.get(referred)];
    const differs = own?.kind !== theirs?.kind || own?.unit !== theirs?.unit;
    if (theirs && differs && rules.kindOf(column) === rules.kindOf(referred))
      forms.set(column, { ...theirs, zeroDate: false });
  }
  return forms;
}
