import { belongsTo, col, entity, hasMany, manyToMany } from 'rowplan';
import { repository, scope } from 'rowplan/kysely';

// The rowplan command loads this module too, so it imports nothing of Vitest's.

export const Board = entity('board', { id: col.int().key(), tenant: col.int() });
export const Topic = entity('topic', {
  id: col.int().key(),
  boardId: col.int('board_id'),
  token: col.uuid(),
  pinned: col.boolean(),
  created: col.timestamp(),
  board: () => belongsTo(Board, { foreignKey: 'boardId' }),
  replies: () => hasMany(Reply, { foreignKey: 'topicId' }),
  tags: () => manyToMany(Tag, { through: 'topic_tag', from: 'topic_id', to: 'tag_id' }),
});
export const Reply = entity('reply', { id: col.int().key(), topicId: col.int('topic_id') });
export const Tag = entity('tag', { id: col.int().key() });

const TOKEN = 'abcdef00-0000-4000-8000-00000000';
const CREATED = '2031-03-01 12:00:00';

/** The topics are numbered from 1000. They keep a UUID and a boolean as text, so their spellings are facts too. */
export function createForum(t) {
  const number = 'cast(1000 + i as char(4))';
  const token = t.pick({ mysql: `concat('${TOKEN}', ${number})`, others: `'${TOKEN}' || ${number}` });
  const timestamp = t.pick({ sqlite: 'text', mysql: 'datetime', others: 'timestamp' });
  return t.run(
    'create table board (id integer not null primary key, tenant integer not null)',
    `create table topic (id integer not null primary key, board_id integer not null, token varchar(36) not null,
      pinned varchar(5) not null, created ${timestamp} not null)`,
    'create index topic_created on topic (created)',
    'create table reply (id integer not null primary key, topic_id integer not null)',
    'create table tag (id integer not null primary key)',
    'create table topic_tag (topic_id integer not null, tag_id integer not null)',
    'insert into board values (1, 7), (2, 8)',
    `insert into topic select 1000 + i, 1, ${token}, 'f', '${CREATED}' from ${t.numbers(100)}`,
    'insert into reply values (1, 1000), (2, 1000)',
    'insert into tag values (1)',
    'insert into topic_tag values (1000, 1)',
  );
}

/** Calls of every kind on a forum, by name. Each gives whether it did its work, and a write has new work each time. */
export function forumCalls() {
  let [added, removed] = [2000, 1100];
  const fresh = () => ({ token: TOKEN + ++added, pinned: true, created: new Date(1_900_000_000_000 + 1000 * added) });
  const where = { token: `${TOKEN}1000` };
  const relations = { board: true, replies: true, tags: true };
  const isWhole = (topic) => topic.board.id === 1 && topic.replies.length === 2 && topic.tags.length === 1;
  async function store(write, id) {
    const values = fresh();
    return (await write({ id: id ?? added, boardId: 1, ...values })).token === values.token;
  }
  const calls = {
    'a find with three relations': async (topics) => isWhole((await topics.find({ where, with: relations }))[0]),
    'a count': async (topics) => (await topics.count({ where })) === 1,
    'a page': async (topics) => (await topics.findPage({ orderBy: { created: 'desc' }, limit: 5 })).items.length === 5,
    async 'a stream'(topics) {
      const found = [];
      for await (const topic of topics.stream({ where, with: relations })) found.push(topic);
      return isWhole(found[0]);
    },
    'an insert': (topics) => store((row) => topics.insert(row)),
    'an update': (topics) => store(({ id, ...changes }) => topics.update(id, changes), 1001),
    'an upsert': (topics) => store((row) => topics.upsert(row), 1002),
    'a delete': (topics) => topics.delete(--removed),
  };
  const scopes = [scope(Topic, { board: { tenant: 7 } })];
  return Object.entries(calls).flatMap(([name, call]) => [
    [name, (db) => call(repository(db, Topic))],
    [`${name} under a scope through a relation`, (db) => call(repository(db, Topic, { scopes }))],
  ]);
}

export const Badge = entity('badge', { id: col.int().key(), shown: col.boolean(), token: col.uuid() });
export const Tally = entity('tally', {
  id: col.int().key(),
  n: col.int(),
  doubled: col.int().generated().nullable(),
});
