import type { Kysely } from 'kysely';
import { col, entity, hasMany, plan, type Result } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { expectTypeOf, test } from 'vitest';
import { Kiln, type Size } from '../toolchains/fixtures/kiln.js';
import { type Jug, Pot } from '../toolchains/fixtures/pot.js';

declare const db: Kysely<unknown>;

test('a decorated class loses what was not fetched, and keeps its methods', async () => {
  const [kiln] = plan(Kiln).hydrate([]);
  expectTypeOf<keyof typeof kiln>().toEqualTypeOf<'id' | 'state' | 'fuel' | 'door' | 'count' | 'loads'>();
  expectTypeOf(kiln.door).toExtend<Size | null>();
  const [partial] = await repository(db, Kiln).find({
    select: ['id'],
    where: { state: 'hot' },
    with: { pots: { select: ['id'] } },
  });
  expectTypeOf<keyof typeof partial>().toEqualTypeOf<'id' | 'pots' | 'count' | 'loads'>();
  expectTypeOf(partial.loads()).toEqualTypeOf<number>();
  expectTypeOf<keyof (typeof partial.pots)[0]>().toEqualTypeOf<'id'>();
  // @ts-expect-error not a relation
  plan(Kiln, { with: { door: true } });
});

test('decorated subtypes are a union that narrows', () => {
  const [pot] = plan(Pot, { with: { kiln: { select: ['state'] } } }).hydrate([]);
  expectTypeOf(pot.kind).toEqualTypeOf<'jug' | 'bowl'>();
  expectTypeOf(pot.kiln?.state).toEqualTypeOf<string | undefined>();
  // @ts-expect-error it was not selected
  void pot.kiln?.fuel;
  if (pot.kind === 'jug') expectTypeOf(pot.litres).toEqualTypeOf<number>();
  expectTypeOf<Result<typeof Jug>>().toEqualTypeOf<{ id: number; kind: 'jug'; kilnId: number; litres: number }>();
});

test('entity subtypes are a union that narrows, in relations too', async () => {
  const Pet = entity(
    'Pet',
    { id: col.int().key(), kind: col.text(), homeId: col.int() },
    { discriminator: 'kind', subtypes: () => ({ dog: Dog, cat: Cat }) },
  );
  const Dog = entity('Dog', { size: col.int() }, { extends: Pet });
  const Cat = entity('Cat', { lives: col.int() }, { extends: Pet });
  const Home = entity('Home', { id: col.int().key(), pets: () => hasMany(Pet, { foreignKey: 'homeId' }) });
  const [{ pets }] = plan(Home, { with: { pets: { select: ['kind', 'size'] } } }).hydrate([]);
  expectTypeOf(pets).toEqualTypeOf<({ kind: 'dog'; size: number } | { kind: 'cat' })[]>();
  expectTypeOf(await repository(db, Cat).insert({ id: 1, homeId: 1, lives: 9 })).toEqualTypeOf<{
    id: number;
    kind: 'cat';
    homeId: number;
    lives: number;
  }>();
});

test('a class given to entity() is the result when all of it is fetched', () => {
  class Coin {
    #shine = 1;
    cents = 0;
    shine(): number {
      return this.#shine;
    }
  }
  const Coins = entity('Coin', { cents: col.int() }, { class: Coin, afterLoad: (coin) => void coin.shine() });
  expectTypeOf(plan(Coins).hydrate([])).toEqualTypeOf<Coin[]>();
  entity(
    'Coin',
    { cents: col.int() },
    { class: Coin, construct: ({ cents }) => Object.assign(new Coin(), { cents: cents + 1 }) },
  );
});
