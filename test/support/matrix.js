import Database from 'better-sqlite3';
import { afterAll, describe, expect, it } from 'vitest';
import { useDatabase } from './engines.js';
import { DEFAULT_SEED, seed } from './expect.js';
import { IS_FULL, someOf } from './extent.js';
import { Trial } from './laws.js';
import { NO_VALUE, Refusals } from './refusals.js';
import { CODECS, OWN_TYPES, storedTypesOf } from './stored-forms.js';

const { ROWPLAN_ALL_PAIRS, ROWPLAN_UPDATE_REFUSALS } = process.env;
const CODEC_NAMES = CODECS.map(({ name }) => name);
const USUAL_DRIVERS = ['SQLite', 'PostgreSQL', 'MySQL', 'MariaDB', 'H2', 'HSQLDB', 'Derby', 'Firebird'];

/** An older SQLite stores a double in a text column with 15 digits, so some literals are other values there. */
function wayOf(name) {
  if (name !== 'SQLite') return USUAL_DRIVERS.includes(name) ? undefined : name;
  const database = new Database(':memory:');
  const text = database.prepare('select cast(0.1 + 0.2 as text)').pluck().get();
  database.close();
  return text === '0.3' ? 'an older SQLite' : undefined;
}

/**
 * An engine's usual driver gets one pair for each stored form, and in a full run all pairs. Other drivers and dialects differ in how they
 * move cells, so they get one pair for each stored type, and in a full run one for each stored form.
 */
function pairsFor(storedTypes, expected, isUsual) {
  const all = CODECS.flatMap((codec) => storedTypes.map((stored) => ({ codec, stored })));
  if (ROWPLAN_ALL_PAIRS || (IS_FULL && isUsual)) return all;
  const marked = all.filter(({ codec, stored }) => expected.isMarked(codec.name, stored));
  if (IS_FULL || isUsual) return marked;
  return storedTypes.flatMap((type, index) => {
    const own = marked.filter(({ stored }) => stored === type);
    return own.length > 0 ? [own[(index + seed) % own.length]] : [];
  });
}

/**
 * Checks the laws on one pair. Gives what was refused, and the statements that tell its stored form from others. `skipped` has the
 * names of the checks that are left out.
 */
async function check(t, db, { codec, stored }, { stock, skipped }) {
  const trial = new Trial(t, db, codec, stored);
  if (!(await trial.fill())) return { refusals: [NO_VALUE] };
  t.statements.length = 0;
  await trial.checkConditions();
  await trial.checkOrder();
  const statements = t.statements.map((text) => text.replace(/\d+|(, -?\d+)+| in \(.*/g, ''));
  if (!skipped.includes('sort by index')) await trial.checkWithIndexes();
  if (!skipped.includes('sum')) await trial.checkDerived(!stock);
  await trial.checkAsKey();
  await trial.checkWrites();
  return { refusals: trial.refusals, statements };
}

/** Marks the first pair with each column type, each stored type and each stored form: one kind of value, compared by the same SQL. */
function withMarks(outcomes) {
  const seen = new Set();
  return outcomes.map((outcome) => {
    const { codec, stored, statements } = outcome;
    const before = seen.size;
    const form = [codec.name.split(' ')[0], ...new Set(statements?.toSorted())].join();
    if (statements) seen.add(codec).add(stored).add(form);
    return { ...outcome, marked: seen.size > before };
  });
}

export const describeLaws = (ways) =>
  describe.each(ways)('the laws on $name', ({ form, name, dbOf, stock }) => {
    const t = useDatabase(form, (opened) => opened.run(...(OWN_TYPES[opened.engine] ?? [])), { manyStatements: true });
    const list = form.product === 'pglite' ? 'postgres' : form.product;
    const way = wayOf(name);
    const [storedTypes, expected] = [storedTypesOf(form), new Refusals(list)];
    const pairs = pairsFor(storedTypes, expected, USUAL_DRIVERS.includes(name));
    const outcomes = [];

    /** A short run checks relations on a third of its pairs, and so it does indexes on the engines whose SQL does not depend on them. */
    function skippedOn(pair) {
      const isThorough = ROWPLAN_UPDATE_REFUSALS || someOf(pairs, seed).includes(pair);
      return [
        ...(isThorough ? [] : ['sum', 'sort through a relation']),
        ...(stock || (form.standard && !isThorough) ? ['sort by index'] : []),
      ];
    }

    afterAll(() => {
      if (!ROWPLAN_UPDATE_REFUSALS) return;
      // Another driver may have been saved meanwhile.
      const current = new Refusals(list);
      const isWhole = !way && outcomes.length === CODECS.length * storedTypes.length;
      for (const { codec, stored, refusals, marked } of isWhole ? withMarks(outcomes) : outcomes)
        current.set(way, codec.name, stored, refusals, marked);
      current.save(CODEC_NAMES, storedTypes);
    });

    it('have a list of refusals with every pair, and a marked pair of each column type', ({ skip }) => {
      skip(Boolean(ROWPLAN_UPDATE_REFUSALS));
      for (const codec of CODEC_NAMES) {
        expect(
          storedTypes.filter((stored) => !expected.of(way, codec, stored)),
          codec,
        ).toEqual([]);
        expect(
          storedTypes.some((stored) => expected.isMarked(codec, stored)),
          codec,
        ).toBe(true);
      }
    });

    it.each(pairs.map((pair) => [pair.codec.name, pair.stored, pair]))(
      'hold for %s over %s',
      async (codec, stored, pair) => {
        const skipped = skippedOn(pair);
        const outcome = await check(t, dbOf(t), pair, { stock, skipped });
        outcomes.push({ ...pair, ...outcome });
        // Another seed stores other values than the list is about.
        if (!ROWPLAN_UPDATE_REFUSALS && seed === DEFAULT_SEED)
          expect(outcome.refusals, `refusals/${list}.txt`).toEqual(
            expected.of(way, codec, stored)?.filter((line) => !skipped.some((each) => line.startsWith(`${each} `))),
          );
      },
    );
  });
