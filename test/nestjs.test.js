import 'reflect-metadata';
import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import Database from 'better-sqlite3';
import { op, scope } from 'rowplan/kysely';
import { databaseToken, InjectDatabase, InjectRepository, repositoryToken, RowplanModule } from 'rowplan/nestjs';
import { sqlite } from 'rowplan/sqlite';
import { beforeAll, describe, expect, it } from 'vitest';
import { createFarms, ENGINES, FARM_TABLES, useDatabase } from './support/engines.js';
import { Farm, Well } from './support/farm.js';

function createApp(metadata) {
  class App {}
  Module(metadata)(App);
  return NestFactory.createApplicationContext(App, { logger: false, abortOnError: false });
}

it('keeps named databases apart, and closes each at shutdown, used or not', async () => {
  const [main, archive, idle] = [1, 2, 3].map(() => new Database(':memory:').exec(FARM_TABLES[0]));
  const config = { module: class Config {}, providers: [{ provide: 'file', useValue: archive }], exports: ['file'] };
  const app = await createApp({
    imports: [
      RowplanModule.forRoot({ adapter: sqlite(main) }),
      RowplanModule.forRootAsync({
        name: 'archive',
        imports: [config],
        inject: ['file'],
        useFactory: async (file) => ({ adapter: sqlite(file) }),
      }),
      RowplanModule.forRoot({ name: 'idle', adapter: sqlite(idle) }),
      RowplanModule.forFeature([Farm]),
      RowplanModule.forFeature([Farm], 'archive'),
    ],
  });
  const [farms, archived] = [undefined, 'archive'].map((name) => app.get(repositoryToken(Farm, name)));
  const failing = app.get(databaseToken()).transaction(async () => {
    for (const each of [farms, archived]) await each.insert({ id: 1, name: 'Hill' });
    throw new Error('undo');
  });
  await expect(failing).rejects.toThrow('undo');
  expect([await farms.count(), await archived.count()]).toEqual([0, 1]);
  await app.close();
  expect([main.open, archive.open, idle.open]).toEqual([false, false, false]);
});

it("gives every injected repository the database's scopes, asked anew for each caller", async () => {
  const database = new Database(':memory:').exec(
    `${FARM_TABLES.join(';')}; insert into farm values (1, 'Hill'), (2, 'Dale'); insert into well values (10, 1), (11, 2)`,
  );
  const caller = new AsyncLocalStorage();
  const scopes = [scope(Well, () => ({ farmId: caller.getStore() }))];
  const app = await createApp({
    imports: [RowplanModule.forRoot({ adapter: sqlite(database), scopes }), RowplanModule.forFeature([Farm, Well])],
  });
  const [db, farms, wells] = [databaseToken(), repositoryToken(Farm), repositoryToken(Well)].map((token) =>
    app.get(token),
  );
  const work = (farmId) =>
    caller.run(farmId, () =>
      db.transaction(async () => {
        await wells.insert({ id: farmId + 20 });
        return (await farms.find({ with: { wells: true } })).flatMap((farm) => farm.wells.map(({ id }) => id));
      }),
    );
  expect(await Promise.all([work(1), work(2)])).toEqual([
    [10, 21],
    [11, 22],
  ]);
  await expect(wells.find()).rejects.toMatchObject({ code: 'CONDITION_INVALID' });
  expect(db.scopes).toEqual(scopes);
  await app.close();
});

describe.each(ENGINES)('injected repositories on $name', (form) => {
  const t = useDatabase(form, () => createFarms(t), { poolSize: 4 });
  let service;
  beforeAll(async () => {
    class Service {
      constructor(database, farms, wells) {
        Object.assign(this, { database, farms, wells });
      }
    }
    [InjectDatabase(), InjectRepository(Farm), InjectRepository(Well)].forEach((inject, index) =>
      inject(Service, undefined, index),
    );
    const app = await createApp({
      imports: [RowplanModule.forRoot({ adapter: t.adapter }), RowplanModule.forFeature([Farm, Well])],
      providers: [Service],
    });
    service = app.get(Service);
    return () => app.close();
  });

  it('join the transaction of their caller, and no other', async () => {
    const { database, farms, wells } = service;
    async function request(id) {
      const work = async () => {
        await farms.insert({ id, name: 'New' });
        await sleep(id % 7);
        await database.transaction(() => wells.insert({ id, farmId: id }));
        if (id % 2) throw new Error('odd');
      };
      await (id % 5 ? database.transaction(work) : work()).catch((error) => expect(error.message).toBe('odd'));
    }
    const ids = Array.from({ length: 30 }, (_, index) => 100 + index);
    await Promise.all(ids.map(request));
    for (const each of [farms, wells]) {
      expect((await each.find({ where: { id: op.gte(100) } })).map(({ id }) => id)).toEqual(
        ids.filter((id) => id % 2 === 0 || id % 5 === 0),
      );
    }
  });

  it('go on after a commit, but not after a rollback', async () => {
    const late = [];
    for (const id of [200, 201]) {
      let ended;
      const ending = new Promise((resolve) => (ended = resolve));
      const work = async () => {
        late.push(
          ending
            .then(() => service.farms.insert({ id, name: 'Late' }))
            .then(
              () => 'stored',
              () => 'refused',
            ),
        );
        if (id === 201) throw new Error('undo');
      };
      await service.database.transaction(work).then(ended, ended);
    }
    expect(await Promise.all(late)).toEqual(['stored', 'refused']);
    expect(await service.farms.findById(201)).toBeUndefined();
  });

  it('share objects within one identity scope only', async () => {
    const twice = () =>
      service.database.withIdentity(async () => [await service.farms.findById(1), await service.farms.findById(1)]);
    const [[a, b], [c]] = await Promise.all([twice(), twice()]);
    expect([a === b, a === c, a === (await service.farms.findById(1))]).toEqual([true, false, false]);
  });
});
