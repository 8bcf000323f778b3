import { joinKey } from '../../hydrate/readers.js';
import { keyOf } from '../../mapping/codecs/codec.js';
import { hierarchyOf, tablesOf } from '../../mapping/hierarchy.js';
import type { Mapping, Table } from '../../mapping/mapping.js';
import type { Queries } from '../read/queries.js';
import { Arguments } from '../request/arguments.js';
import { keyParts, parseId } from '../request/condition.js';
import { encodeRow, type Row, writeError } from '../request/row.js';
import { deleteStatement, updateStatement } from '../sql/write-statements.js';
import {
  checkDecimals,
  columnsPlan,
  entityPlan,
  fieldsIn,
  longDecimals,
  on,
  pathsOf,
  reload,
  run,
  type Values,
} from './write-steps.js';

/** Writes the part of a row that one table holds, and checks that its decimals survived. */
async function writeTable(queries: Queries, table: Table, row: Row, key: readonly unknown[]): Promise<void> {
  const { session, mapping } = queries;
  const fields = fieldsIn(row, table);
  if (fields.length === 0) return;
  const checked = longDecimals(session, row).filter((field) => field.table === table);
  const write = queries.cached(`update${pathsOf(fields)}${pathsOf(checked)}`, () =>
    updateStatement(session, mapping, table, fields, checked.length > 0 ? columnsPlan(queries, checked) : undefined),
  );
  const [stored] = await run(session, write, [...fields.map((field) => row.get(field)), ...key]);
  checkDecimals(mapping, checked, row, stored);
}

function keyValues({ session, mapping }: Queries, id: unknown): unknown[] {
  const args = new Arguments(session);
  parseId(args, mapping, id);
  return args.values;
}

/** Takes the key and the discriminator out of the changes. They may be there, as in a spread entity, but cannot differ. */
function takeFixed(mapping: Mapping, row: Row, key: readonly unknown[]): void {
  mapping.key.forEach((field, part) => {
    const { codec } = field;
    const same = !row.has(field) || (codec.key ?? String)(row.get(field)) === (codec.key ?? String)(key[part]);
    if (!same) throw writeError(mapping, field.path, 'an update cannot change the key.');
    row.delete(field);
  });
}

export async function update(queries: Queries, id: unknown, changes: unknown): Promise<unknown> {
  const { mapping, session: outer } = queries;
  const key = keyValues(queries, id);
  const row = encodeRow(mapping, changes, outer.dialect.encoding);
  takeFixed(mapping, row, key);
  const hierarchy = hierarchyOf(mapping);
  const discriminator = hierarchy?.discriminator;
  const claimed =
    discriminator && row.delete(discriminator)
      ? { [discriminator.property]: (changes as Values)[discriminator.property] }
      : undefined;

  return outer.atomically(async (session) => {
    const inner = on(session, queries);
    if (row.size > 0 && !hierarchy && session.forms.updateReturns && longDecimals(session, row).length === 0) {
      const fields = [...row.keys()];
      const write = inner.cached(`update returning${pathsOf(fields)}`, () =>
        updateStatement(session, mapping, mapping.tables[0], fields, entityPlan(inner)),
      );
      return (await run(session, inner.scoped(write), [...row.values(), ...key]))[0];
    }
    if (hierarchy && !(await inner.has(id))) return undefined;
    const parts = keyParts(mapping, id).map((part, index) => [mapping.key[index].property, part] as const);
    if (claimed && (await inner.count({ where: { ...Object.fromEntries(parts), ...claimed } }, true)) === 0) {
      throw writeError(mapping, Object.keys(claimed)[0], 'an update cannot change the subtype.');
    }
    for (const table of mapping.tables) await writeTable(inner, table, row, key);
    return reload(inner, id);
  });
}

export async function remove(queries: Queries, id: unknown): Promise<boolean> {
  const { mapping } = queries;
  const values = keyValues(queries, id);
  const tables = tablesOf(mapping);
  queries.options.identity?.evict(mapping, joinKey(mapping.key.map(({ codec }, part) => keyOf(codec, values[part]))));
  async function deleteRows(inner: Queries): Promise<boolean> {
    let deleted = false;
    for (let index = tables.length - 1; index >= 0; index--) {
      const { statement } = inner.cached(`delete ${index}`, () =>
        deleteStatement(inner.session, mapping, tables[index]),
      );
      deleted = Number((await inner.session.execute(statement, { values })).affectedRows) > 0;
    }
    return deleted;
  }
  if (!hierarchyOf(mapping)) return deleteRows(queries);
  return queries.session.atomically(
    async (session) => (await on(session, queries).has(id)) && deleteRows(on(session, queries)),
  );
}
