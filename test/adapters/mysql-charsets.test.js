import mysql2 from 'mysql2';
import { col, entity, plan } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { describe, expect, it, onTestFinished } from 'vitest';
import { kyselyOn } from '../support/clients.js';
import { MYSQL_FORMS, useDatabase } from '../support/engines.js';
import { collect, expectRejection } from '../support/expect.js';
import { load, mariadbAddress } from '../support/other-drivers.js';

const Word = entity('word', { id: col.int().key(), v: col.text() });

const CLIENTS = {
  mysql2: (uri, charset) => mysql2.createPool({ uri, charset, connectionLimit: 1 }),
  'the mariadb connector': async (url, collation) =>
    (await load('mariadb')).createConnection({
      ...mariadbAddress(url),
      collation: collation.replace('UTF8_', 'UTF8MB3_'),
    }),
};

describe.each(MYSQL_FORMS)('character sets on $name', (form) => {
  const t = useDatabase(form, ({ run }) => run('create table word (id integer primary key, v varchar(20))'));

  describe.each(Object.keys(CLIENTS))('%s', (client) => {
    it.each([
      ['LATIN1_SWEDISH_CI', 'Émile', '日'],
      ['UTF8_GENERAL_CI', '日', '😀'],
      ['CP1251_GENERAL_CI', 'да', 'É'],
    ])('in %s stores %s, and refuses %s', async (charset, carried, lacking) => {
      await t.run('delete from word', `insert into word values (1, '?')`);
      const adapter = mysql(await CLIENTS[client](t.url, charset));
      const db = kyselyOn(adapter);
      onTestFinished(() => db.destroy());
      const words = repository(db, Word);
      await words.insert({ id: 2, v: carried });
      for (const action of [
        () => words.insert({ id: 3, v: lacking }),
        () => words.update(2, { v: lacking }),
        () => words.deleteWhere({ v: lacking }),
        () => collect(words.stream({ where: { v: lacking } })),
        () => adapter.all(plan(Word), `select id, v from word where v = '${lacking}'`),
      ])
        await expectRejection(action, 'VALUE_LOSSY', /utf8mb4/);
      expect((await repository(t.kysely, Word).find()).map(({ v }) => v)).toEqual(['?', carried]);
    });
  });
});
