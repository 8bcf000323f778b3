import { belongsTo, col, entity, hasMany, plan } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { ENGINES, only, standardOnly, useDatabase, STANDARD_FORMS } from '../support/engines.js';
import { collect, expectError, expectRejection, MODES, planIn } from '../support/expect.js';
import { IS_FULL } from '../support/extent.js';

class Dog {}
class Puppy extends Dog {}
class Cat {}
const of = (type, values) => Object.assign(new type(), values);

/** The same hierarchy, stored in one table or in joined ones, with or without a discriminator. */
function hierarchy(prefix, { joined, discriminated, fallback }) {
  const table = (name) => (joined ? { table: prefix + name } : {});
  const Base = entity('Base', { id: col.int().key().generated() });
  const Home = entity(
    `${prefix}home`,
    { pets: () => hasMany(Pet, { foreignKey: 'homeId' }), dogs: () => hasMany(DogEntity, { foreignKey: 'homeId' }) },
    { extends: Base },
  );
  const Pet = entity(
    `${prefix}pet`,
    {
      ...(discriminated && { kind: col.text().nullable() }),
      homeId: col.int('home_id'),
      home: () => belongsTo(Home, { foreignKey: 'homeId' }),
    },
    {
      extends: Base,
      subtypes: () =>
        discriminated ? { dog: DogEntity, puppy: PuppyEntity, cat: CatEntity } : [DogEntity, PuppyEntity, CatEntity],
      ...(discriminated && { discriminator: 'kind' }),
      ...(fallback && { fallback: () => Pet }),
    },
  );
  const DogEntity = entity('Dog', { size: col.int() }, { extends: Pet, class: Dog, ...table('dog') });
  const PuppyEntity = entity(
    'Puppy',
    { weeks: col.int() },
    { extends: DogEntity, class: Puppy, ...table('puppy'), ...(joined && { keyColumns: 'dog_id' }) },
  );
  const CatEntity = entity(
    'Cat',
    { size: col.text(joined ? 'size' : 'cat_size') },
    { extends: Pet, class: Cat, ...table('cat') },
  );
  return { Home, Pet, DogEntity, PuppyEntity, CatEntity };
}

describe.each(MODES)('rows of a hierarchy, %s', (mode) => {
  const { Home, Pet } = hierarchy('', { discriminated: true });

  it.each(['fish', null])('refuse the discriminator %j, unless there is a fallback', (kind) => {
    const row = [1, kind, 5, null, null, null];
    const error = expectError(
      () => planIn(mode)(Pet).hydrate([row]),
      'SUBTYPE_UNKNOWN',
      /pet\.kind.*"dog", "puppy", "cat"/,
    );
    expect(error).toMatchObject({ entity: 'pet', label: 'kind', row: 1 });
    expect(planIn(mode)(hierarchy('', { discriminated: true, fallback: true }).Pet).hydrate([row])).toStrictEqual([
      { id: 1, kind, homeId: 5 },
    ]);
  });

  it('are simply absent from an unmatched join', () => {
    expect(planIn(mode)(Home, { with: { pets: true } }).hydrate([[5, null, null, null, null, null, null]])).toEqual([
      { id: 5, pets: [] },
    ]);
  });

  it('refuse joined tables that are not those of one subtype', () => {
    const ids = (options) => planIn(mode)(hierarchy('', { joined: true, ...options }).Pet, { select: ['id'] });
    expect(ids().hydrate([[1, 1, 1, null]])).toStrictEqual([of(Puppy, { id: 1 })]);
    for (const row of [
      [1, 1, null, 1],
      [1, null, 1, null],
      [1, null, null, null],
    ])
      expectError(() => ids().hydrate([row]), 'SUBTYPE_UNKNOWN');
    expectError(
      () => ids({ discriminated: true }).hydrate([[1, 'cat', null, null, null]]),
      'SUBTYPE_UNKNOWN',
      /has no row/,
    );
  });
});

it('refuses a hierarchy that cannot work', () => {
  const { Pet } = hierarchy('', { discriminated: true });
  expectError(
    () => plan(entity('Fish', { fins: col.int() }, { extends: Pet })),
    'MAPPING_INVALID',
    /not among its subtypes/,
  );
  expectError(
    () => plan(entity('Fish', { kind: col.int() }, { extends: Pet })),
    'MAPPING_INVALID',
    /maps this property already/,
  );
  expectError(() => plan(hierarchy('', {}).Pet), 'MAPPING_INVALID', /need a discriminator/);
});

describe.each([...ENGINES, ...STANDARD_FORMS])('inheritance on $name', (form) => {
  const t = useDatabase(form);

  it.each([
    ['single_', { discriminated: true }],
    ['joined_', { discriminated: true, joined: true }],
    ['bare_', { joined: true }],
  ])('writes and reads the subtypes of %s', async (prefix, options) => {
    const { Home, Pet, DogEntity, CatEntity } = hierarchy(prefix, options);
    await t.run(
      `create table ${prefix}home (id ${t.serial})`,
      `create table ${prefix}pet (id ${t.serial}, kind varchar(9), home_id integer, size integer, weeks integer, cat_size varchar(9))`,
      `create table ${prefix}dog (id integer primary key, size integer, foreign key (id) references ${prefix}pet (id))`,
      `create table ${prefix}puppy (dog_id integer primary key, weeks integer, foreign key (dog_id) references ${prefix}dog (id))`,
      `create table ${prefix}cat (id integer primary key, size varchar(9), foreign key (id) references ${prefix}pet (id))`,
    );
    const [homes, pets, dogs, cats] = [Home, Pet, DogEntity, CatEntity].map((source) => repository(t.kysely, source));
    const kind = (value) => options.discriminated && { kind: value };
    const dog = of(Dog, { id: 1, ...kind('dog'), homeId: 1, size: 3 });
    const puppy = of(Puppy, { id: 2, ...kind('puppy'), homeId: 1, size: 1, weeks: 9 });
    const cat = of(Cat, { id: 3, ...kind('cat'), homeId: 1, size: 'small' });

    await homes.insert({});
    expect(await dogs.insert({ homeId: 1, size: 3 })).toStrictEqual(dog);
    expect(
      await pets.insert([of(Puppy, { homeId: 1, size: 1, weeks: 9 }), of(Cat, { homeId: 1, size: 'small' })]),
    ).toStrictEqual([puppy, cat]);
    await expectRejection(() => pets.insert({ homeId: 1 }), 'ARGUMENT_INVALID', /must name one of/);

    expect(await collect(pets.stream())).toStrictEqual([dog, puppy, cat]);
    expect(await dogs.find({ where: { size: op.gt(0) }, orderBy: { size: 'asc' } })).toStrictEqual([puppy, dog]);
    for (const strategy of ['join', 'select']) {
      expect(await homes.find({ with: { pets: { strategy }, dogs: { strategy, limit: 5 } } })).toStrictEqual([
        { id: 1, pets: [dog, puppy, cat], dogs: [dog, puppy] },
      ]);
    }
    expect((await cats.findOne({ with: { home: true } })).home).toEqual({ id: 1 });
    if (options.joined) {
      const compiled = plan(Pet);
      const list = t.adapter.selectList(compiled, { root: 'p', 'root:Dog': 'd', 'root:Puppy': 'y', 'root:Cat': 'c' });
      const joins = `left join ${prefix}dog d on d.id = p.id left join ${prefix}puppy y on y.dog_id = p.id left join ${prefix}cat c on c.id = p.id`;
      expect(await t.adapter.all(compiled, `select ${list} from ${prefix}pet p ${joins} order by p.id`)).toStrictEqual([
        dog,
        puppy,
        cat,
      ]);
    }

    expect([await cats.findById(1), await cats.update(1, { size: 'x' }), await cats.delete(1)]).toEqual([
      undefined,
      undefined,
      false,
    ]);
    expect(await dogs.update(2, { size: 2, homeId: 7, ...kind('puppy') })).toStrictEqual(
      of(Puppy, { ...puppy, size: 2, homeId: 7 }),
    );
    if (options.discriminated)
      await expectRejection(() => pets.update(1, { kind: 'cat' }), 'ARGUMENT_INVALID', /subtype/);
    expect([await pets.delete(2), await pets.count(), await dogs.count()]).toEqual([true, 2, 1]);
  });
});

const PADDING = IS_FULL ? [...ENGINES, ...STANDARD_FORMS] : [...only('PostgreSQL'), ...standardOnly('H2', 'Firebird')];

describe.each(PADDING)('labels in a char(n) column on $name', (form) => {
  const t = useDatabase(form, (t) =>
    t.run(
      'create table beast (id integer primary key, kind char(6), coat char(6), bark integer)',
      `insert into beast values (1, 'dog', 'long', 3), (2, 'cat', 'short', null), (3, 'hen', 'long', null)`,
    ),
  );

  function beasts(kind) {
    const columns = { id: col.int().key(), kind, coat: col.enum(['long', 'short']) };
    const Beast = entity('beast', columns, {
      discriminator: 'kind',
      subtypes: () => ({ dog: Barker, cat: Purrer }),
      fallback: () => Beast,
    });
    const Barker = entity('Barker', { bark: col.int() }, { extends: Beast, class: Dog });
    const Purrer = entity('Purrer', {}, { extends: Beast, class: Cat });
    return { Beast, Barker };
  }

  it.each([
    ['text', col.text()],
    ['an enum', col.enum(['dog', 'cat', 'hen'])],
  ])('choose the subtype as %s, whatever pads them', async (_name, kind) => {
    const { Beast, Barker } = beasts(kind);
    const [all, dogs] = [Beast, Barker].map((each) => repository(t.kysely, each));
    const found = await all.find();
    expect(found.map((each) => [each.constructor, each.coat])).toEqual([
      [Dog, 'long'],
      [Cat, 'short'],
      [Object, 'long'],
    ]);
    const [dog] = found;
    expect(await t.adapter.all(plan(Beast).byName(), 'select * from beast order by id')).toEqual(found);
    expect(await dogs.find({ where: { kind: dog.kind, coat: op.in([dog.coat]) } })).toEqual([dog]);
    expect(await all.update(1, { kind: dog.kind, coat: dog.coat })).toEqual(dog);
    expect(await all.upsert(dog)).toEqual(dog);
    expect(await all.insert({ ...dog, id: 4 })).toStrictEqual(of(Dog, { ...dog, id: 4 }));
    await dogs.delete(4);
  });

  it('are not told from other text by ignoring spaces where the column does not pad', async () => {
    await t.run(
      'create table stray (id integer primary key, kind varchar(6), coat varchar(6), bark integer)',
      `insert into stray values (1, 'dog ', 'long', 3), (2, 'dog', 'long ', 3)`,
    );
    const read = (id) => t.adapter.one(plan(beasts(col.text()).Beast).byName(), `select * from stray where id = ${id}`);
    expect(await read(1)).toStrictEqual({ id: 1, kind: 'dog ', coat: 'long' });
    await expectRejection(() => read(2), 'VALUE_INVALID', /found string/);
  });

  it('keep their padding as text, and may not be given with it as an enum', async () => {
    const all = repository(t.kysely, beasts(col.text()).Beast);
    expect((await all.findById(1)).kind).toBe(t.pick({ sqlite: 'dog', mysql: 'dog', others: 'dog   ' }));
    await expectRejection(() => all.update(1, { coat: 'short ' }), 'VALUE_INVALID');
  });
});
