import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { sql } from 'kysely';
import { col, embedded, entity, hasMany, plan, RowplanError } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { afterAll, describe, expect, it } from 'vitest';
import { addressOf, workspace } from '../support/cli.js';
import { ENGINES, useDatabase } from '../support/engines.js';
import { cellReader, MODES, node, planIn, seed, tsc } from '../support/expect.js';
import { IS_FULL, runs, TESTS_CORE, TESTS_TOOLCHAINS } from '../support/extent.js';

const check = (numRuns, ...args) => fc.assert(fc.property(...args), { seed, numRuns });
const REFUSED = Symbol('refused');
let accepted = 0;

/** The same for a property that a refusal meets too, and that refusing everything must not. */
function checkAccepting(least, numRuns, ...args) {
  accepted = 0;
  check(numRuns, ...args);
  expect(accepted, 'inputs that were accepted').toBeGreaterThan(least);
}

function orRefused(action, codes = ['VALUE_INVALID', 'VALUE_LOSSY']) {
  try {
    const result = action();
    accepted++;
    return result;
  } catch (error) {
    if (error instanceof RowplanError && codes.includes(error.code)) return REFUSED;
    throw error;
  }
}

/** Text with up to three characters put in, taken out or changed. */
const damaged = (texts, alphabet) =>
  fc
    .tuple(texts, fc.array(fc.tuple(fc.nat(40), fc.nat(1), fc.constantFrom('', ...alphabet)), { maxLength: 3 }))
    .map(([text, edits]) =>
      edits.reduce(
        (current, [at, removed, added]) =>
          current.slice(0, at % (current.length + 1)) + added + current.slice((at % (current.length + 1)) + removed),
        text,
      ),
    );

const prototypes = () => [Object, Array, Function, String].map((type) => Reflect.ownKeys(type.prototype));
const before = prototypes();
afterAll(() => expect(prototypes()).toEqual(before));

describe.runIf(TESTS_CORE)('parsers', () => {
  const instants = fc.date({ min: new Date('0001-01-02'), max: new Date('9999-12-30'), noInvalidDate: true });

  it('read any instant at any offset', () => {
    const [readInstant, readDate] = [col.timestamp(), col.date()].map((column) => cellReader(column));
    check(
      3000,
      instants,
      fc.integer({ min: -840, max: 840 }),
      fc.constantFrom('T', ' '),
      (instant, minutes, separator) => {
        const wall = new Date(+instant + minutes * 60_000).toISOString();
        const offset = (minutes < 0 ? '-' : '+') + new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16);
        expect(readInstant(wall.replace('T', separator).replace('Z', offset))).toEqual(instant);
        expect(readDate(wall.slice(0, 10))).toBe(wall.slice(0, 10));
      },
    );
  });

  it('refuse a damaged timestamp, or read the time that it states', () => {
    const read = cellReader(col.timestamp());
    checkAccepting(
      2000,
      10_000,
      damaged(
        instants.map((instant) => instant.toISOString().slice(0, -1)),
        '0139-:. T/x',
      ),
      (text) => {
        const value = orRefused(() => read(text));
        if (value === REFUSED) return;
        const [, year, rest = '', offset] =
          /^(\d{4,6})(-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?)( ?-[\d:]+)?$/.exec(text);
        expect(value.getTime()).not.toBeNaN();
        if (!offset)
          expect(
            value
              .toISOString()
              .replace(/^\+?0*/, '')
              .startsWith((year + rest.slice(0, 19)).replace(/^0*/, '').replace(' ', 'T')),
          ).toBe(true);
      },
    );
  });

  it('refuse a damaged numeral, or read its exact value', () => {
    const readers = [col.decimal(), col.decimal({ scale: 2 }), col.bigint(), col.int()].map((column) =>
      cellReader(column),
    );
    const numerals = fc
      .tuple(fc.bigInt(-(10n ** 22n), 10n ** 22n), fc.constantFrom('', '.0', '.50', '.125', 'e2', 'e-1'))
      .map((parts) => parts.join(''));
    /** As a fraction over a power of ten. */
    function exactly(text) {
      const [, sign, whole, fraction = '', exponent = 0] = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/.exec(text);
      return [BigInt(whole + fraction) * (sign === '-' ? -1n : 1n), BigInt(fraction.length - exponent)];
    }
    checkAccepting(4000, 5000, damaged(numerals, '09.-+e ,x'), (text) => {
      for (const value of readers.map((read) => orRefused(() => read(text))).filter((each) => each !== REFUSED)) {
        const [[a, aScale], [b, bScale]] = [exactly(text), exactly(String(value))];
        const scale = aScale > bScale ? aScale : bScale;
        expect(b * 10n ** (scale - bScale)).toBe(a * 10n ** (scale - aScale));
      }
    });
  });

  it('refuse a damaged array, or read an array', () => {
    const read = cellReader(col.array(col.text().nullable()));
    checkAccepting(
      1000,
      5000,
      damaged(fc.constantFrom('{a,"b,\\"c",NULL}', '[0:1]={a,b}', '["a",null]', '{}'), '{}[]",\\ N'),
      (text) => {
        const value = orRefused(() => read(text));
        if (value !== REFUSED) expect(value.every((item) => item === null || typeof item === 'string')).toBe(true);
      },
    );
  });
});

const PIECES = [
  ...'"\'`\\?$;.,{}[]()*/ \n\u2028-',
  '${',
  '*/',
  '--',
  '$1',
  ':a',
  ' as ',
  'å',
  '名',
  'a',
  'B',
  '0',
  'null',
  'select',
  'row',
  'runtime',
  'constructor',
  '__proto__',
  'toString',
];
const hostile = fc.array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 4 }).map((pieces) => pieces.join(''));
const distinct = (count, names = hostile) =>
  fc.uniqueArray(names, {
    minLength: count,
    maxLength: count,
    selector: (name) => name.toLowerCase().replace('å', 'a'),
  });
// The engines themselves refuse a name that ends in white space.
const sqlNames = hostile.map((name) => `${name}x`);

describe('hostile names', () => {
  it.runIf(TESTS_CORE).each(MODES)('stay data in %s hydrators, by position and by label', (mode) => {
    checkAccepting(
      2400,
      1500,
      distinct(8),
      fc.boolean(),
      ([table, key, box, inner, relation, label, other, value], asClass) => {
        const found = orRefused(() => {
          const options = { table: 't', ...(asClass && { class: class {} }) };
          const Child = entity(table, { [key]: col.enum([value], other).key(), parent: col.int() }, options);
          const Parent = entity(
            table,
            {
              [key]: col.int(label).key(),
              [box]: embedded({ [inner]: col.text() }),
              [relation]: () => hasMany(Child, { foreignKey: 'parent' }),
            },
            options,
          );
          return planIn(mode)(Parent, { with: { [relation]: { select: [key] } } });
        }, ['MAPPING_INVALID']);
        expect(found === REFUSED).toBe([key, box, inner, relation].includes('__proto__'));
        if (found === REFUSED) return;
        const expected = [{ [key]: 1, [box]: { [inner]: value }, [relation]: [{ [key]: value }] }];
        expect(structuredClone(found.hydrate([found.columns.map(({ type }) => (type === 'int' ? 1 : value))]))).toEqual(
          expected,
        );
        const byLabel = orRefused(
          () => found.byName().hydrate([{ [`${relation}.${other}`]: value, [inner]: value, [label]: 1 }]),
          ['LABEL_AMBIGUOUS', 'LABEL_MISSING'],
        );
        if (byLabel !== REFUSED) expect(structuredClone(byLabel)).toEqual(expected);
      },
    );
  });

  describe.each(ENGINES)('on $name', (form) => {
    const t = useDatabase(form);
    const create = (table, key, column) =>
      sql`create table ${sql.id(table)} (${sql.id(key)} integer primary key, ${sql.id(column)} text)`;
    const run = (statement) => statement.execute(t.kysely);

    it('stay data in SQL, as do hostile values', async () => {
      const items = fc.array(fc.option(fc.oneof(hostile, fc.constantFrom('', 'NULL'))), { maxLength: 4 });
      const property = fc.asyncProperty(distinct(4, sqlNames), items, async ([name, key, column, alias], list) => {
        await run(
          sql`create table ${sql.id(name)} (${sql.id(key)} integer primary key, ${sql.id(column)} ${sql.raw(t.pick({ postgres: 'text[]', others: 'text' }))})`,
        );
        const Odd = entity(
          'Odd',
          {
            [column]: col.int(key).key(),
            [key]: col.array(col.text().nullable(), column),
            self: () => hasMany(Odd, { foreignKey: column }),
          },
          { table: { name } },
        );
        const object = { [column]: 1, [key]: list };
        const repo = repository(t.kysely, Odd);
        expect(await repo.insert(object)).toEqual(object);
        expect(await repo.find({ where: { [column]: 1 }, with: { self: { limit: 1 } } })).toEqual([
          { ...object, self: [object] },
        ]);
        const from = sql`from ${sql.id(name)} as ${sql.id(alias)}`.compile(t.kysely).sql;
        expect(
          await t.adapter.all(
            planIn('generated')(Odd),
            `select ${t.adapter.selectList(plan(Odd), { root: alias })} ${from}`,
          ),
        ).toEqual([object]);
        await run(sql`drop table ${sql.id(name)}`);
      });
      await fc.assert(property, { seed, numRuns: runs(60), endOnFailure: true });
    });

    it.runIf({ SQLite: TESTS_TOOLCHAINS, PGlite: false, MariaDB: IS_FULL }[form.name] ?? true)(
      'stay data in generated and compiled files',
      async () => {
        const names = fc.sample(distinct(90, sqlNames), { seed, numRuns: 1 })[0];
        for (let index = 0; index < names.length; index += 3) {
          await run(create(...names.slice(index, index + 3)));
          await run(sql`insert into ${sql.id(names[index])} values (1, 'x')`);
        }
        if (t.engine === 'postgres') {
          await run(sql`create type odd as enum (${sql.join(names.map((name) => sql.lit(name)))})`);
          await run(sql`alter table ${sql.id(names[0])} add column odd odd`);
        }
        const { path, file, write, rowplan } = workspace();
        const db = await addressOf(t, file('db'));
        for (const style of ['entities', 'classes']) {
          expect((await rowplan(['generate', '--db', db, '--out', `${style}.ts`, '--style', style])).code).toBe(0);
          expect(await rowplan(['check', '--db', db, `${style}.ts`, '--strict'])).toMatchObject({ code: 0 });
        }
        write(
          'tsconfig.json',
          JSON.stringify({
            compilerOptions: { target: 'ES2022', module: 'NodeNext', strict: true, skipLibCheck: true, types: [] },
          }),
        );
        await tsc('-p', path);
        for (const source of Object.values(await import(file('entities.js'))))
          expect(await repository(t.kysely, source).find()).toHaveLength(1);

        writeFileSync(
          file('plans.js'),
          `import { col, entity, plan } from 'rowplan';
         export const plans = ${JSON.stringify(names)}.map((name) => plan(entity(name, { [name]: col.enum([name], name) }, { table: 't' })));`,
        );
        expect((await rowplan(['compile', 'plans.js', '--out', 'compiled.js'])).code).toBe(0);
        const script = `import './compiled.js'; import { plans } from './plans.js';
        console.log(JSON.stringify(plans.map((each) => [each.mode, each.hydrate([[each.columns[0].name]])])))`;
        expect(JSON.parse(await node(['--input-type=module', '-e', script], { cwd: path }))).toEqual(
          names.map((name) => ['precompiled', [{ [name]: name }]]),
        );
      },
    );
  });
});
