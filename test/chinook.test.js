import { plan } from 'rowplan';
import { sqlite } from 'rowplan/sqlite';
import { beforeAll, describe, expect, it } from 'vitest';
import { aliasesOf, CHINOOK_DB, ENTITIES, fromClause, GRAPHS, openChinook, plainTables } from './support/chinook.js';

describe.runIf(CHINOOK_DB)('Chinook', () => {
  let db, tables;
  beforeAll(() => {
    const database = openChinook();
    [db, tables] = [sqlite(database), plainTables()];
    return () => database.close();
  });

  it.each(ENTITIES)('hydrates $name', (source) => {
    const flat = plan(source);
    expect(db.all(flat, `select ${db.selectList(flat)} from ${source.name} order by 1, 2`)).toStrictEqual(
      tables[source.name],
    );
  });

  it.each(Object.entries(GRAPHS))('hydrates %s', (_, graph) => {
    const compiled = plan(graph.root, graph.shape);
    const sql = `select ${db.selectList(compiled, aliasesOf(graph))} ${fromClause(graph)}`;
    expect(db.all(compiled, sql)).toStrictEqual(graph.expected(tables));
    expect([...db.stream(compiled, sql)]).toStrictEqual(graph.expected(tables));
  });
});
