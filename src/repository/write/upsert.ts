import { constraintOf } from '../../dialects/constraint-of.js';
import { hierarchyOf } from '../../mapping/hierarchy.js';
import { quoted } from '../../support/names.js';
import type { Steps } from '../../support/steps.js';
import { uniqueWithin } from '../facts/facts.js';
import { Queries } from '../read/queries.js';
import { writeError } from '../request/row.js';
import { insertRows } from './insert.js';
import { NewRows } from './new-rows.js';
import { runWrite } from './run-write.js';
import { needCells } from './stored-cells.js';
import { upsertInBatches } from './upsert-batches.js';
import { parseUpsert, type Upsert } from './upsert-options.js';
import { upsertRow } from './upsert-row.js';
import type { Writing } from './writing.js';
import type { Written } from './written.js';

const MOST_ATTEMPTS = 3;

/** Without such an index, two writers could both insert. */
function expectUnique({ facts, mapping }: Writing, { on }: Upsert): void {
  if (uniqueWithin(facts, on[0].table, on).some(({ parts }) => parts.length === on.length)) return;
  const columns = on.map(({ name }) => quoted(name)).join(', ');
  throw writeError(
    mapping,
    '',
    `an upsert needs a unique index on exactly the columns that it matches rows by: ${columns}.`,
  );
}

function* upsertSubtype(writing: Writing, upsert: Upsert): Steps<void> {
  const { rule, common, rows } = upsert;
  const { session, mapping } = writing;
  if (rule && common) yield* rule.leftToStoredRow(writing, common);
  if (rows.length === 0) return;
  const { redirects } = writing.facts.table(mapping.tables[0]);
  if (!redirects) expectUnique(writing, upsert);
  if (session.rules.upsert && !redirects && !hierarchyOf(mapping)) return yield* upsertInBatches(writing, upsert);
  const written = yield* writing.together(rows.map((each) => upsertRow(writing, upsert, each)));
  rows.forEach((each, index) => (each.written = written[index]));
}

export async function upsert(
  base: Queries,
  objects: readonly unknown[],
  options: unknown,
  origin: Error,
  attempt = 1,
): Promise<unknown[] | number> {
  const pending = new NewRows(base, objects);
  const { rows, upserts } = parseUpsert(base, pending, options);
  const counts = base.options.returning === false;
  if (rows.length === 0) return counts ? 0 : [];

  function* insertFresh(writing: Writing): Steps<void> {
    const fresh = rows.filter(({ identity }) => identity === undefined);
    (yield* insertRows(writing, fresh)).forEach((written, index) => (fresh[index].written = written));
  }

  const needs = pending.needs();
  for (const { mapping, common } of upserts) if (common) needCells(needs, mapping, [common]);
  let used: Writing | undefined;
  try {
    const entities = await runWrite(
      base,
      {
        needs,
        isOneStatement: () => false,
        *write(writing) {
          used = writing;
          writing.expectAtomic(rows.reduce((sum, { mapping }) => sum + mapping.tables.length, 0));
          yield* pending.checkScopes(writing);
          // Rows with nothing to match by come last, so that a generated key cannot take one that another row gives.
          yield* writing.together([
            ...upserts.map((each) => upsertSubtype(writing.of(each.mapping), each)),
            insertFresh(writing),
          ]);
          return yield* pending.entities(
            writing,
            rows.map(({ written }) => written as Written),
            true,
          );
        },
      },
      origin,
    );
    return counts ? entities.length : entities;
  } catch (error) {
    // With no lock, another writer may have inserted a row since it was sought. Nothing of a batch that failed is stored.
    const isUndone = used?.batches
      ? !used.attempt.hasWritten
      : !base.session.rules.upsert && !used?.attempt.protection.unprotected;
    const mayHaveRaced = isUndone && constraintOf(error)?.kind === 'unique';
    if (!mayHaveRaced || attempt === MOST_ATTEMPTS) throw error;
    return upsert(base, objects, options, origin, attempt + 1);
  }
}
