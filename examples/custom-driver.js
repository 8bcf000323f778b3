import { createAdapter, dialects } from 'rowplan';

/** An adapter written against the public contract alone. better-sqlite3 stands in for a driver that has none. */
export function customAdapter(database) {
  function open({ sql }) {
    const statement = database.prepare(sql).safeIntegers(true);
    const columns = () => statement.columns().map(({ name }) => ({ label: name }));
    return { statement: statement.reader ? statement.raw(true) : statement, columns };
  }

  const connection = {
    async execute(query, take) {
      const { statement, columns } = open(query);
      if (statement.reader) {
        const rows = statement.all(query.parameters);
        take({ columns: columns(), rows });
        return {};
      }
      const { changes, lastInsertRowid } = statement.run(query.parameters);
      take({ columns: [], rows: [] });
      return { affectedRows: changes, insertId: lastInsertRowid };
    },
    async *stream(query, { fetchSize }) {
      const { statement, columns } = open(query);
      const rows = [];
      // Leaving this loop, for whatever reason, closes the cursor.
      for (const row of statement.iterate(query.parameters)) {
        if (rows.push(row) === fetchSize) yield { columns: columns(), rows: rows.splice(0) };
      }
      yield { columns: columns(), rows };
    },
    release() {},
  };

  return createAdapter({
    dialect: dialects.sqlite,
    handle: database,
    single: true,
    connect: async () => connection,
    close: async () => void database.close(),
  });
}
