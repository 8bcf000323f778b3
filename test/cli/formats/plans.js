// The plans behind the compiled file of each format. Those files are never rewritten: they stand for what users have stored.
import Database from 'better-sqlite3';
import { Kysely } from 'kysely';
import { belongsTo, col, embedded, entity, hasMany, plan } from 'rowplan';
import { kyselyDialect, repository } from 'rowplan/kysely';
import { sqlite } from 'rowplan/sqlite';

class Dog {
  name = 'unnamed';
  tricks = [];
}
const id = col.int().key();
const Home = entity('home', {
  id,
  box: embedded({ w: col.decimal() }, { construct: ({ w }) => [w] }).nullable(),
  pets: () => hasMany(Pet, { foreignKey: 'homeId' }),
});
const Pet = entity(
  'pet',
  {
    id,
    kind: col.text().key(),
    name: col.text(),
    homeId: col.int(),
    home: () => belongsTo(Home, { foreignKey: 'homeId', required: true }),
  },
  { discriminator: 'kind', subtypes: () => ({ dog: DogEntity, cat: CatEntity }) },
);
const DogEntity = entity('Dog', {}, { extends: Pet, class: Dog });
const CatEntity = entity('Cat', {}, { extends: Pet, construct: (values) => ({ ...values, made: true }) });

const database = new Database(':memory:').exec(`
  create table home (id integer, w text); insert into home values (1, '1.50');
  create table pet (id integer, kind text, name text, homeId integer); insert into pet values (1, 'cat', 'Tom', 1), (1, 'dog', 'Rex', 1);`);

export const homes = plan(Home, { with: { pets: { select: ['kind'] } } });
export const dogs = plan(DogEntity, { select: ['id'], with: { home: { select: [] } } });
export const prepared = repository(new Kysely({ dialect: kyselyDialect(sqlite(database)) }), Home).prepare({
  with: { pets: true },
});

export async function report() {
  const attempt = (rows) => {
    try {
      return dogs.hydrate(rows);
    } catch (error) {
      return error.message;
    }
  };
  return {
    homes: homes.hydrate([
      [1, '1.50', 'dog', 1],
      [2, null, null, null],
      [1, '1.50', 'cat', 1],
      [1, '1.50', 'dog', 1],
    ]),
    named: dogs.byName().hydrate([{ home__id: 5, kind: 'dog', id: 1 }]),
    dogs: [
      [[1, 'dog', 5]],
      [[1, 'dog', null]],
      [
        [1, 'dog', 5],
        [1, 'dog', 6],
      ],
      [['x', 'dog', 5]],
      [[1]],
    ].map(attempt),
    prepared: [await prepared.all(), await prepared.one(), (await prepared.stream().next()).value],
  };
}
