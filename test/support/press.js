import { belongsTo, col, entity, hasMany, hasOne, manyToMany } from 'rowplan';

// A small publisher. Every row is written by plain SQL.

const snake = { naming: 'snake_case' };

export const Writer = entity(
  'writer',
  {
    id: col.int().key().generated(),
    name: col.text(),
    password: col.text().secret(),
    mentorId: col.int().nullable(),
    mentor: () => belongsTo(Writer, { foreignKey: 'mentorId' }),
    stories: () => hasMany(Story, { foreignKey: 'writerId' }),
    desk: () => hasOne(Desk, { foreignKey: 'writerId' }),
  },
  snake,
);
export const Desk = entity('desk', { id: col.int().key(), writerId: col.int(), floor: col.int() }, snake);
export const Story = entity(
  'story',
  {
    id: col.int().key().generated(),
    slug: col.text(),
    writerId: col.int().nullable(),
    words: col.int().generated(),
    fee: col.decimal({ scale: 2 }).nullable(),
    filed: col.timestamp().nullable(),
    version: col.int().generated(),
    writer: () => belongsTo(Writer, { foreignKey: 'writerId' }),
    topics: () => manyToMany(Topic, { through: 'story_topic', from: 'story_id', to: 'topic_id' }),
  },
  snake,
);
export const Topic = entity('topic', {
  id: col.int().key().generated(),
  name: col.text(),
  weight: col.int().generated(),
});

export async function dropPress(t) {
  if (t.hasPress)
    await t.run(...['story_topic', 'topic', 'story', 'desk', 'writer'].map((name) => `drop table ${name}`));
  t.hasPress = false;
}

export async function createPress(t) {
  await dropPress(t);
  t.hasPress = true;
  await t.run(
    `create table writer (id ${t.serial}, name varchar(40) not null, password varchar(40) not null, mentor_id integer)`,
    'create table desk (id integer primary key, writer_id integer not null, "floor" integer not null)',
    `create table story (id ${t.serial}, slug varchar(40) not null unique, writer_id integer, words integer default 0 not null,
      fee decimal(12, 2), filed ${t.pick({ postgres: 'timestamptz', standard: 'timestamp', others: 'datetime(6)' })}, version integer default 1 not null)`,
    `create table topic (id ${t.serial}, name varchar(40) not null unique, weight integer default 1 not null)`,
    'create table story_topic (story_id integer not null, topic_id integer not null)',
    `insert into writer (name, password, mentor_id) values ('Mia', 'p1', null), ('Ada', 'p2', 1), ('Zoe', 'p3', 2), ('Ben', 'p4', 1)`,
    'insert into desk values (1, 1, 3), (2, 2, 1), (3, 2, 9)',
    `insert into story (slug, writer_id, words, fee, filed) values
      ('tides', 1, 100, 0.10, '2031-03-01 10:00:00.1234${t.engine === 'firebird' ? '' : '56'}'), ('kelp', 1, 300, 0.20, '2031-03-02 10:00:00'),
      ('salt', 2, 50, null, null), ('reef', 3, 700, 12.05, '2031-01-05 08:00:00'), ('fog', null, 10, 1, '2031-04-01 00:00:00')`,
    `insert into topic (name, weight) values ('sea', 5), ('food', 2)`,
    // One pair is there twice.
    'insert into story_topic values (1, 1), (2, 1), (2, 2), (2, 2), (3, 2)',
  );
}

export const pluck = (rows, property) => rows.map((row) => row[property]);
