import { sql } from 'kysely';
import fc from 'fast-check';
import { belongsTo, col, entity, hasMany, manyToMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { beforeAll, describe, expect, it } from 'vitest';
import { connect, kyselyOn } from '../support/clients.js';
import { MYSQL_FORMS } from '../support/engines.js';
import { collect, expectRejection, seed } from '../support/expect.js';
import { runs } from '../support/extent.js';
import { allPages } from '../support/laws.js';
import { canStartServer, startServer } from '../support/own-server.js';
import { administer } from '../support/servers.js';

// MySQL loses the instant of a TIMESTAMP wherever it goes by local time. A session in UTC has no such trouble, so its answers are the
// right ones for a session in Berlin, on the night that the clocks go back.

const instant = (step) => new Date(Date.UTC(2031, 9, 25, 23) + step * 1_200_000);
const literal = (step) => `'${instant(step).toISOString().slice(0, 19)}'`;
const STEPS = Array.from({ length: 12 }, (_, step) => step);

const COLUMNS =
  'id integer not null, owner integer not null, at timestamp not null, seen timestamp null, up timestamp null';
const INDEXES = 'key (at), key (seen), key (owner, at), key (owner, seen)';
const TABLES = {
  plain: 'primary key (id)',
  indexed: `primary key (id), ${INDEXES}`,
  keyed: `primary key (at, id), ${INDEXES}`,
};

const ROWS = Array.from({ length: 24 }, (_, id) => {
  const step = (id * 7) % 12;
  return `(${id}, ${id % 3}, ${literal(step)}, ${id % 5 ? literal((id * 5) % 12) : 'null'}, ${step > 0 ? literal(step - 1) : 'null'})`;
});
const SET_UP = [
  ...Object.entries(TABLES).flatMap(([name, keys]) => [
    `create table ${name} (${COLUMNS}, ${keys})`,
    `insert into ${name} values ${ROWS}`,
  ]),
  'create table owner (id integer primary key)',
  'create table team (id integer)',
  ...['owner', 'team'].map((name) => `insert into ${name} values (0), (1), (2)`),
  'create table tick (at timestamp primary key, up timestamp null)',
  'insert into tick select at, up from plain where id < 12',
  'create table watch select owner, id from plain',
  'create table part (id integer primary key, due timestamp null) select id, seen as due from plain',
  'create view seen as select * from indexed',
];

const id = col.int().key();
const Tick = entity('tick', {
  at: col.timestamp().key(),
  up: col.timestamp().nullable(),
  later: () => hasMany(Tick, { foreignKey: 'up' }),
});

function mappings(table) {
  const Event = entity(table, {
    id,
    owner: col.int(),
    at: col.timestamp(),
    seen: col.timestamp().nullable(),
    team: () => belongsTo(entity('team', { id }), { foreignKey: 'owner' }),
    tick: () => belongsTo(Tick, { foreignKey: 'at' }),
    twins: () => hasMany(Event, { foreignKey: 'at', references: 'at' }),
  });
  const Owner = entity('owner', {
    id,
    events: () => hasMany(Event, { foreignKey: 'owner' }),
    watched: () => manyToMany(Event, { through: 'watch', from: 'owner', to: 'id' }),
  });
  return [Event, Owner];
}

const name = fc.constantFrom('at', 'seen');
const time = fc.constantFrom(...STEPS).map(instant);
const criteria = fc.record({
  where: fc.oneof(
    fc.constantFrom(undefined, { owner: 1 }, (eb) => eb('id', '>', 1)),
    fc
      .tuple(
        name,
        fc.constantFrom(
          op.lte,
          op.gt,
          (v) => v,
          (v) => op.in([v]),
        ),
        time,
      )
      .map(([key, test, v]) => ({ [key]: test(v) })),
  ),
  orderBy: fc.array(
    fc
      .tuple(fc.oneof(name, name, fc.constant('owner')), fc.constantFrom('asc', 'desc'))
      .map((term) => Object.fromEntries([term])),
    { minLength: 1, maxLength: 2 },
  ),
  limit: fc.integer({ min: 2, max: 14 }),
});
const shape = fc.constantFrom(
  {},
  { team: true },
  { tick: true },
  { twins: { strategy: 'join' } },
  { twins: { limit: 1 } },
);

describe.each(MYSQL_FORMS)('the repeated hour on $name', ({ product }) => {
  describe.runIf(canStartServer(product))('in Berlin', () => {
    let server;
    beforeAll(async () => {
      server = await startServer(product, { env: { TZ: 'Europe/Berlin' } });
      await administer(`${server.url}?multipleStatements=true`, [`set time_zone = '+00:00'`, ...SET_UP].join('; '));
      return server.remove;
    });

    async function inZone(zone) {
      const db = kyselyOn(mysql((await connect(server.url)).client));
      await sql`set time_zone = ${zone}`.execute(db);
      return db;
    }

    it.each(Object.keys(TABLES))('changes no answer about the table %s', async (table) => {
      const sessions = [await inZone('+00:00'), await inZone('SYSTEM')];
      const entities = mappings(table);
      async function answers(db, given, related, strategy) {
        const [events, owners] = entities.map((each) => repository(db, each));
        const extra = { last: op.max('events', 'at'), first: op.min('watched', 'seen') };
        return {
          first: await events.find({ ...given, with: related }),
          all: await collect(events.stream({ ...given, limit: undefined, with: related })),
          pages: await allPages(events, { ...given, with: related }),
          ofOwners: await owners.find({ extra, with: { events: { ...given, strategy } } }),
          watched: await owners.find({ with: { watched: { ...given, limit: undefined, strategy } } }),
        };
      }
      const property = fc.asyncProperty(criteria, shape, fc.constantFrom('join', 'select'), async (...query) => {
        const [expected, found] = await Promise.all(sessions.map((db) => answers(db, ...query)));
        expect(found).toEqual(expected);
      });
      await fc.assert(property, { seed, numRuns: runs(120, product === 'mysql' ? 40 : 10), endOnFailure: true });
    });

    it('leaves a tree whole whose key is a TIMESTAMP', async () => {
      const seen = [];
      const roots = await repository(await inZone('SYSTEM'), Tick).findTrees('later');
      for (let level = roots; level.length > 0; level = level[0].later) seen.push(...level.map(({ at }) => at));
      expect(seen).toEqual(STEPS.map(instant));
    });

    it('changes no answer about a hierarchy in joined tables', async () => {
      const Base = entity('plain', { id, at: col.timestamp() }, { subtypes: () => [Part] });
      const Part = entity('Part', { due: col.timestamp().nullable() }, { extends: Base, table: 'part' });
      const options = { where: { at: op.gt(instant(4)) }, orderBy: { due: 'desc' }, limit: 3 };
      const [expected, found] = [await inZone('+00:00'), await inZone('SYSTEM')].map((db) => repository(db, Part));
      expect(await allPages(found, options)).toEqual(await allPages(expected, options));
    });

    it('is read exactly from a view, or refused', async () => {
      const db = await inZone('SYSTEM');
      const [view, table] = ['seen', 'indexed'].map((each) =>
        repository(db, entity(each, { id, at: col.timestamp() })),
      );
      for (const row of await table.find()) {
        const isRepeated = row.at >= instant(3) && row.at < instant(9);
        if (isRepeated && product === 'mysql')
          await expectRejection(() => view.findById(row.id), 'VALUE_INVALID', /view/);
        else expect(await view.findById(row.id)).toEqual(row);
      }
    });
  });
});
