import { partsOf } from '../../dialects/all-parts.js';
import { constraintOf } from '../../dialects/constraint-of.js';
import { hierarchyOf } from '../../mapping/hierarchy.js';
import { quoted } from '../../support/names.js';
import type { Steps } from '../../support/steps.js';
import { tableNode } from '../kysely/nodes.js';
import { Queries } from '../read/queries.js';
import { writeError } from '../request/row.js';
import { insertRows } from './insert.js';
import { NewRows } from './new-rows.js';
import { upsertInBatches } from './upsert-batches.js';
import { parseUpsert, type Upsert } from './upsert-options.js';
import { upsertRow } from './upsert-row.js';
import { runWrite, WriteConnection } from './write-connection.js';
import type { Written } from './written.js';

const MOST_ATTEMPTS = 3;

/** Without such an index, two writers could both insert. */
function* expectUnique(held: WriteConnection, { queries, on }: Upsert): Steps<void> {
  const { session, mapping } = queries;
  const { catalog } = partsOf(session.dialect);
  const isOn = (columns: readonly string[]): boolean =>
    columns.length === on.length && on.every(({ name }) => columns.some((column) => catalog.sameColumn(column, name)));
  if ((yield* held.lookups.uniqueKeys(tableNode(on[0].table, session.plugins.schema))).some(isOn)) return;
  const columns = on.map(({ name }) => quoted(name)).join(', ');
  throw writeError(
    mapping,
    '',
    `an upsert needs a unique index on exactly the columns that it matches rows by: ${columns}.`,
  );
}

function* upsertSubtype(held: WriteConnection, upsert: Upsert): Steps<void> {
  const { queries, rule, common, rows } = upsert;
  const { session, mapping } = queries;
  if (rule && common) yield* rule.leftToStoredRow(held, common);
  if (rows.length === 0) return;
  const { redirects } = yield* held.writesOf(mapping.tables[0]);
  if (!redirects) yield* expectUnique(held, upsert);
  if (session.forms.upsert && !redirects && !hierarchyOf(mapping)) return yield* upsertInBatches(held, upsert);
  const written = yield* held.together(rows.map((each) => upsertRow(held, upsert, each)));
  rows.forEach((each, index) => (each.written = written[index]));
}

export async function upsert(
  base: Queries,
  objects: readonly unknown[],
  options: unknown,
  origin: Error,
  attempt = 1,
): Promise<unknown[]> {
  const pending = new NewRows(base, objects);
  const { rows, upserts } = parseUpsert(base, pending, options);
  if (rows.length === 0) return [];

  function* insertFresh(held: WriteConnection): Steps<void> {
    const fresh = rows.filter(({ identity }) => identity === undefined);
    (yield* insertRows(held, base, fresh)).forEach((written, index) => (fresh[index].written = written));
  }

  let used: WriteConnection | undefined;
  try {
    return await runWrite(base, origin, function* (held) {
      used = held;
      held.expectAtomic(
        base.mapping,
        rows.reduce((sum, { mapping }) => sum + mapping.tables.length, 0),
      );
      yield* pending.checkScopes(held);
      // Rows with nothing to match by come last, so that a generated key cannot take one that another row gives.
      yield* held.together([...upserts.map((each) => upsertSubtype(held, each)), insertFresh(held)]);
      return yield* pending.entities(
        held,
        rows.map(({ written }) => written as Written),
        true,
      );
    });
  } catch (error) {
    // With no lock, another writer may have inserted a row since it was sought. Nothing of a batch that failed is stored.
    const isUndone = used?.batches ? !used.hasWritten : base.session.forms.upsertMayRace;
    const mayHaveRaced = isUndone && constraintOf(error)?.kind === 'unique';
    if (!mayHaveRaced || attempt === MOST_ATTEMPTS) throw error;
    return upsert(base, objects, options, origin, attempt + 1);
  }
}
