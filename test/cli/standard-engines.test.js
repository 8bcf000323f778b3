import { readFileSync } from 'node:fs';
import { Kysely, sql } from 'kysely';
import { col, entity } from 'rowplan';
import { jdbc } from 'rowplan/jdbc';
import { kyselyDialect, repository } from 'rowplan/kysely';
import { checkMappings, readSchema } from 'rowplan/schema';
import { describe, expect, it } from 'vitest';
import { workspace } from '../support/cli.js';
import { standardOnly, useDatabase } from '../support/engines.js';
import { IS_FULL } from '../support/extent.js';
import { JARS, startJava } from '../support/standard-engines.js';

const statementsFor = (t) => [
  `create table author (id ${t.serial}, full_name varchar(40) not null, born date, "lower" char(2), "Mixed Case" bigint default 5,
    constraint one_name unique (full_name))`,
  `create table book (author_id integer not null, place smallint not null, price decimal(8, 2), seen timestamp, sold boolean,
    twice ${t.pick({ firebird: 'computed by (place * 2)', others: 'bigint generated always as (place * 2)' })},
    primary key (place, author_id), constraint by_author foreign key (author_id) references author (id))`,
  'create view cheap as select place, price from book',
  `insert into author (full_name, "lower") values ('Ada', 'en')`,
  'insert into book (author_id, place, price) values (1, 2, 4.5)',
];
async function create(t, db = t.kysely) {
  for (const text of statementsFor(t)) await sql.raw(text).execute(db);
}

/** The URL of a database in a file, and what must follow it to be created and to be closed. */
const IN_FILE = {
  h2: (path) => [`jdbc:h2:${path}`, ''],
  hsqldb: (path) => [`jdbc:hsqldb:file:${path}`, ';shutdown=true'],
  derby: (path) => [`jdbc:derby:${path}`, ';create=true'],
};

describe.each(standardOnly())('the schema of $name', (form) => {
  const t = useDatabase(form, create);

  it('is described as the database keeps it', async () => {
    const { engine, product, version, searchPath, tables } = await readSchema(t.adapter);
    const [schema] = searchPath;
    expect([engine, product, version]).toEqual([
      t.engine,
      expect.stringMatching(/H2|HSQL|Derby|Firebird/),
      expect.stringMatching(/^\d+\.\d+/),
    ]);
    expect(schema).toBe(t.pick({ derby: 'APP', firebird: '', others: 'PUBLIC' }));
    const [author, book, cheap, ...others] = tables.filter(({ name }) => name !== 'DIGIT');
    expect([cheap.name, cheap.kind, others]).toEqual(['CHEAP', 'view', []]);
    expect(author).toMatchObject({
      primaryKey: ['ID'],
      indexes: [{ columns: ['FULL_NAME'], unique: true }],
      columns: [
        { name: 'ID', baseType: 'integer', generated: 'identity', nullable: false },
        { name: 'FULL_NAME', baseType: 'varchar', precision: 40, nullable: false, default: undefined },
        { name: 'BORN', baseType: 'date', nullable: true },
        { name: 'lower', baseType: 'char', precision: 2 },
        { name: 'Mixed Case', baseType: 'bigint', default: '5' },
      ],
    });
    expect(book).toMatchObject({
      primaryKey: ['PLACE', 'AUTHOR_ID'],
      foreignKeys: [
        { name: 'BY_AUTHOR', from: { columns: ['AUTHOR_ID'] }, to: { schema, table: 'AUTHOR', columns: ['ID'] } },
      ],
    });
    expect(book.columns.slice(2)).toMatchObject([
      { precision: 8, scale: 2 },
      { baseType: 'timestamp' },
      { baseType: 'boolean' },
      { generated: 'computed' },
    ]);
  });

  it('is compared with mappings', async () => {
    const fields = {
      id: col.int().key(),
      fullName: col.uuid('full_name'),
      born: col.date(),
      lower: col.text(),
      big: col.int('Mixed Case').nullable(),
    };
    const problems = await checkMappings(t.adapter, [entity('author', fields), entity('gone', { id: col.int() })]);
    expect(problems.map(({ code, path }) => `${code} ${path}`).sort()).toEqual([
      'COLUMN_MISSING lower',
      'NULLABILITY born',
      'STORED_FORM fullName',
      'TABLE_MISSING ',
      'TYPE_LOSSY big',
    ]);
  });

  // The command starts a JVM three times, and treats the engines of JDBC alike.
  it.runIf(IS_FULL || ['h2', 'firebird'].includes(form.engine))(
    'gives mappings that pass check, and that read and write',
    async () => {
      const { file, rowplan } = workspace();
      const [url, more] = IN_FILE[t.engine]?.(file('db')) ?? [t.url];
      if (!t.url) {
        const manager = startJava().importClass('java.sql.DriverManager');
        const db = new Kysely({ dialect: kyselyDialect(jdbc(await manager.getConnection(url + more))) });
        await create(t, db);
        await db.destroy();
        if (t.engine === 'derby')
          await expect(manager.getConnection(`${url};shutdown=true`)).rejects.toThrow(/shutdown/);
      }
      const address = (db) => ['--db', db, ...(t.url ? [] : ['--classpath', JARS[t.engine]])];
      expect(await rowplan(['generate', ...address(url), '--out', 'entities.ts'])).toMatchObject({
        code: 0,
        stderr: '',
      });
      expect(await rowplan(['check', 'entities.ts', '--strict', ...address(url)])).toMatchObject({
        code: 0,
        stderr: '',
      });
      expect(readFileSync(file('entities.ts'), 'utf8')).toContain(`fullName: col.text('full_name'),`);

      const { Author, Book } = await import(file('entities.ts'));
      await repository(t.kysely, Book).insert({ authorId: 1, place: 3, sold: true });
      expect(await repository(t.kysely, Author).find({ with: { books: true } })).toMatchObject([
        {
          fullName: 'Ada',
          lower: 'en',
          mixedCase: 5n,
          books: [
            { price: '4.50', twice: 4n },
            { sold: true, twice: 6n },
          ],
        },
      ]);

      const missing = await rowplan(['check', 'entities.ts', ...address(t.url ? `${url}x` : `${url}x;password=hush`)]);
      expect([missing.code, missing.stderr]).toEqual([
        2,
        expect.stringMatching(/^error: Cannot connect(?!.*hush).*\n$/),
      ]);
    },
  );
});

it('asks for the jar of a jdbc: URL', async () => {
  const generate = (...more) => workspace().rowplan(['generate', '--db', 'jdbc:h2:./none', '--out', 'x.ts', ...more]);
  expect((await generate()).stderr).toMatch(/Pass its jar with --classpath/);
  expect((await generate('--classpath', 'h2.jar')).stderr).toMatch(/There is no h2.jar/);
});
