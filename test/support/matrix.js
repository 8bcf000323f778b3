import { afterAll, describe, expect, it } from 'vitest';
import { ENGINES, useDatabase } from './engines.js';
import { seed } from './expect.js';
import { Trial } from './laws.js';
import { ownPart } from './parts.js';
import { CODECS, OWN_TYPES, STORED_TYPES } from './stored-forms.js';

/**
 * The usual drivers get every stored type. Kysely's own dialects and the standard engines get a seeded sixth, and other drivers
 * a seeded twelfth.
 */
function storedTypesFor({ form, stock }) {
  const types = STORED_TYPES[form.engine];
  const { ROWPLAN_ALL_PAIRS, ROWPLAN_FEW_PAIRS } = process.env;
  const usual = stock || form.standard ? 6 : ENGINES.includes(form) ? 1 : 12;
  const share = ROWPLAN_ALL_PAIRS ? 1 : ROWPLAN_FEW_PAIRS ? Math.max(6, usual, Number(ROWPLAN_FEW_PAIRS) || 0) : usual;
  return (turn) => types.filter((type, index) => type === 'text' || (index + turn + seed) % share === 0);
}

export const describeLaws = (ways) =>
  describe.each(ways)('every column type over every stored type, on $name', ({ form, name, dbOf, stock }) => {
    const t = useDatabase(form, (opened) => opened.run(...(OWN_TYPES[opened.engine] ?? [])), { manyStatements: true });
    const refusals = new Map();
    let pairs = 0;

    afterAll(() => {
      const lines = [...refusals].map(([reason, places]) => `  ${reason}\n    ${[...places].join('; ')}`);
      const refused = new Set([...refusals.values()].flatMap((places) => [...places])).size;
      console.log(
        [`${name}: ${pairs} pairs of a column type and a stored type, ${refused} with a refusal.`, ...lines].join('\n'),
      );
    });

    it.each(ownPart(CODECS))('$name obeys the laws, or refuses', { timeout: 300_000 }, async (codec) => {
      const db = dbOf(t);
      const failures = [];
      const before = pairs;
      const sample = storedTypesFor({ form, stock })(CODECS.indexOf(codec));
      for (const storedType of new Set([...sample, ...STORED_TYPES[form.engine]])) {
        // The sample may hold no type that takes these values. On D1, where each statement is a request, the first pair has to do.
        const isSpare = !sample.includes(storedType) || (form.batches && !process.env.ROWPLAN_ALL_PAIRS);
        if (isSpare && pairs > before) break;
        const trial = new Trial(t, db, codec, storedType, ({ message }) => {
          const reason = message.replace(/trial_\w+/g, 'T');
          refusals.set(reason, (refusals.get(reason) ?? new Set()).add(`${codec.name} over ${storedType}`));
        });
        try {
          if (!(await trial.fill())) continue;
          pairs++;
          await trial.checkConditions();
          await trial.checkOrder();
          if (!stock) await trial.checkWithIndexes();
          if (process.env.ROWPLAN_ALL_PAIRS || (pairs + seed) % 4 === 0) await trial.checkDerived(!stock);
          await trial.checkAsKey();
          await trial.checkWrites();
        } catch (error) {
          failures.push(`over ${storedType}: ${error.message}`);
        }
      }
      expect(failures.length, failures.join('\n')).toBe(0);
      expect(pairs).toBeGreaterThan(before);
    });
  });
