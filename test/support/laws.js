import { isDeepStrictEqual } from 'node:util';
import { sql } from 'kysely';
import { belongsTo, col, entity, hasMany, RowplanError } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { expect } from 'vitest';
import { STORED_TEXT, UNINDEXABLE } from './stored-forms.js';
import { someOf } from './extent.js';

// Checks the laws for one column type over one stored type. Every row is written by plain SQL.

const idsOf = (rows) => rows.map(({ id }) => id);
const sorted = (ids) => ids.toSorted((a, b) => a - b);
let tables = 0;

/** The database's own errors that count as refusals, by a name that is the same on every driver. */
const SERVER_REFUSALS = [
  ['too long for the column', /too long|truncation/],
  ['a zero date, under NO_ZERO_DATE', /^.*Incorrect date(time)? value: '0000-00-00/i],
];

/** MySQL's default mode takes no zero dates, and old tables have them all the same. */
const LENIENT = { mysql: `/*+ set_var(sql_mode = 'strict_all_tables') */` };

export async function allPages(rows, options, most = 100) {
  const found = [];
  let after;
  do {
    const page = await rows.findPage({ ...options, after });
    found.push(...page.items);
    after = page.next;
    expect(found.length, 'pages end').toBeLessThanOrEqual(most);
  } while (after);
  return found;
}

export class Trial {
  /** For each check and code: what it was refused for. */
  #refusals = new Map();
  /** The literal of each row. */
  #literals;

  constructor(t, db, codec, storedType) {
    Object.assign(this, { t, db, codec, storedType, table: `trial_${tables++}` });
    this.rows = this.repositoryOf(codec.column());
  }

  /** What has been refused, a line for each check and code. Its caller must hold these to what is expected. */
  get refusals() {
    return [...this.#refusals].map(([kind, cases]) => (cases.size > 0 ? `${kind}: ${[...cases].join(' | ')}` : kind));
  }

  repositoryOf(column) {
    return repository(
      this.db,
      entity(this.table, { id: col.int().key(), v: column.nullable(), w: col.int().nullable() }),
    );
  }

  run = (text) => sql.raw(text).execute(this.t.kysely);

  /** Keeps the literals that the column takes and the codec reads. Says whether there are any. */
  async fill() {
    const { t, codec, table } = this;
    await this.run(`create table ${table} (id integer primary key, v ${this.storedType}, w integer)`);
    this.#literals = [...(typeof codec.literals === 'function' ? codec.literals(t.engine) : codec.literals), 'null'];
    this.all = [];
    for (const [id, literal] of this.#literals.entries()) {
      // Most types take only some of the literals. Which they take is the database's affair.
      if (
        !(await this.run(`insert ${LENIENT[t.product] ?? ''} into ${table} values (${id}, ${literal}, null)`).catch(
          () => false,
        ))
      )
        continue;
      const isRead = await this.#attempt('read', id, async () => {
        const row = await this.rows.findById(id);
        expect(row?.id).toBe(id);
        this.all.push(row);
      });
      if (!isRead) await this.run(`delete from ${table} where id = ${id}`);
    }
    return this.all.some(({ v }) => v !== null);
  }

  /** `subject` is the id of the row that the check is about, or a word, or undefined. */
  #note(kind, subject) {
    const cases = this.#refusals.get(kind) ?? new Set();
    const text = typeof subject === 'number' ? this.#literals[subject] : subject;
    if (text !== undefined) cases.add(text.length > 44 ? `${text.slice(0, 8)}…${text.slice(-8)}` : text);
    this.#refusals.set(kind, cases);
  }

  /** Runs a check, and notes it if it is refused. Says whether it ran to its end. */
  async #attempt(name, subject, check) {
    try {
      await check();
      return true;
    } catch (error) {
      const code =
        error instanceof RowplanError ? error.code : SERVER_REFUSALS.find(([, text]) => text.test(error.message))?.[0];
      if (!code || error.name === 'AssertionError') throw error;
      this.#note(`${name} ${code}`, subject);
      return false;
    }
  }

  /** For the checks that repeat another in other words: a short run makes them for some rows, and each pair for others. */
  #some = (rows, turn) => someOf(rows, turn + this.storedType.length + this.codec.name.length);

  /** Rows that had to leave the table. Their values are still inserted. */
  #forgotten = [];

  async #forget(id) {
    await this.run(`delete from ${this.table} where id = ${id}`);
    this.#forgotten.push(...this.all.filter((row) => row.id === id));
    this.all = this.all.filter((row) => row.id !== id);
    this.classes.delete(id);
    for (const each of this.classes.values()) each.less = each.less.filter((other) => other !== id);
  }

  matching = async (condition) => sorted(idsOf(await this.rows.find({ where: { v: condition } })));

  /** What was read finds its row, and the comparisons with it split the table. */
  async checkConditions() {
    const { all, matching, codec } = this;
    const nulls = idsOf(all.filter(({ v }) => v === null));
    await this.#attempt('null', undefined, async () => expect(await matching(null), 'null').toEqual(nulls));
    this.classes = new Map();
    if (codec.comparable === false) return;
    const values = all.filter(({ v }) => v !== null);
    for (const { id, v } of values) {
      await this.#attempt('compare', id, async () => {
        const about = `row ${id}, ${String(v).slice(0, 40)}`;
        const [less, equal, greater] = [await matching(op.lt(v)), await matching(v), await matching(op.gt(v))];
        expect(equal, about).toEqual(
          expect.arrayContaining(idsOf(values.filter((row) => isDeepStrictEqual(row.v, v)))),
        );
        expect(sorted([...less, ...equal, ...greater, ...nulls]), about).toEqual(idsOf(all));
        if (codec.compare) expect(less, about).toEqual(idsOf(values.filter((row) => codec.compare(row.v, v) < 0)));
        if (codec.compare) expect(greater, about).toEqual(idsOf(values.filter((row) => codec.compare(row.v, v) > 0)));
        this.classes.set(id, { less, equal });
        if (!this.#some(values, 0).some((row) => row.id === id)) return;
        expect(await matching(op.ne(v)), `ne: ${about}`).toEqual(sorted([...less, ...greater]));
        expect(await matching(op.not(op.lte(v))), `not lte: ${about}`).toEqual(greater);
        expect(await matching(op.gte(v)), `gte: ${about}`).toEqual(sorted([...equal, ...greater]));
        expect(await matching(op.in([v])), `in: ${about}`).toEqual(equal);
      });
    }
    await this.#attempt('list', undefined, async () =>
      expect(await matching(op.in(values.map(({ v }) => v))), 'in').toEqual(idsOf(values)),
    );
  }

  /** Order agrees with the comparisons, and pages give each row once. */
  async checkOrder() {
    if (this.codec.comparable === false) return;
    for (const direction of ['asc', 'desc', 'asc nulls last']) {
      await this.#attempt('sort', direction, async () => {
        const orderBy = { v: direction };
        const found = await this.rows.find({ orderBy });
        const ids = idsOf(found);
        for (const [id, { less }] of this.classes) {
          const beyond = direction === 'desc' ? ids.slice(ids.indexOf(id)) : ids.slice(0, ids.indexOf(id));
          expect(beyond, `${direction}: row ${id}`).toEqual(expect.arrayContaining(less));
        }
        const nulls = idsOf(this.all.filter(({ v }) => v === null));
        expect(direction === 'asc' ? ids.slice(0, nulls.length) : ids.slice(-nulls.length), direction).toEqual(nulls);
        expect(idsOf(await allPages(this.rows, { orderBy, limit: 1 })), `pages ${direction}`).toEqual(ids);
      });
    }
  }

  /** An index changes how the first rows are found, and not which they are. */
  async checkWithIndexes() {
    const { table, codec, db } = this;
    if (codec.comparable === false) return;
    // On Firebird, an order that an index gives is refused while the column holds the least BIGINT.
    const least = this.t.engine === 'firebird' && this.all.find(({ v }) => v === -(2n ** 63n));
    if (least) await this.#forget(least.id);
    await this.run(`update ${table} set w = ${this.t.pick({ standard: 'mod(id, 2)', others: 'id % 2' })}`);
    const isIndexed = !UNINDEXABLE[this.t.product]?.includes(this.storedType);
    if (isIndexed) await this.run(`create index ${table}_v on ${table} (v)`);
    for (const { id, v } of isIndexed ? this.all.filter((row) => this.classes.has(row.id)) : []) {
      const equal = this.classes.get(id).equal.filter((other) => other !== least?.id);
      expect(await this.matching(v), `row ${id} by index`).toEqual(equal);
      expect(await this.matching(op.in([v])), `in: row ${id} by index`).toEqual(equal);
    }
    // MariaDB indexes a long text by its start, and only by itself.
    if (isIndexed && !(this.t.engine === 'mysql' && /^(text|blob|json)/.test(this.storedType)))
      await this.run(`create index ${table}_w on ${table} (w, v)`);
    await this.run(`create table ${table}_half (id integer)`);
    await this.run(`insert into ${table}_half select distinct w from ${table}`);
    const Row = entity(table, { id: col.int().key(), v: codec.column().nullable(), w: col.int() });
    const halves = repository(
      db,
      entity(`${table}_half`, { id: col.int().key(), rows: () => hasMany(Row, { foreignKey: 'w' }) }),
    );
    for (const direction of isIndexed ? ['asc', 'desc', 'asc nulls last', 'desc nulls first'] : []) {
      await this.#attempt('sort by index', direction, async () => {
        const orderBy = { v: direction };
        const all = await this.rows.find({ orderBy });
        expect(idsOf(await allPages(this.rows, { orderBy, limit: 4 })), `indexed pages ${direction}`).toEqual(
          idsOf(all),
        );
        expect(await this.rows.find({ orderBy, limit: 2, offset: 1 }), `offset ${direction}`).toEqual(all.slice(1, 3));
        for (const { id, rows } of await halves.find({ with: { rows: { orderBy, limit: 3 } } })) {
          expect(rows, `of each parent, ${direction}`).toEqual(all.filter(({ w }) => w === id).slice(0, 3));
        }
      });
    }
  }

  /** One row of each value becomes a parent, and every row a child. */
  async checkAsKey() {
    const { codec, table, classes, db } = this;
    const parents = this.all.filter(({ id }) => classes.get(id)?.equal.at(-1) === id);
    if (codec.canBeKey === false || parents.length === 0) return;
    await this.run(`create table ${table}_parent (n integer, k ${this.storedType})`);
    await this.run(
      `insert ${LENIENT[this.t.product] ?? ''} into ${table}_parent select id, v from ${table} where id in (${idsOf(parents)})`,
    );
    const Parent = entity(`${table}_parent`, {
      k: codec.column().key(),
      n: col.int(),
      children: () => hasMany(Child, { foreignKey: 'v' }),
    });
    const Child = entity(table, {
      id: col.int().key(),
      v: codec.column().nullable(),
      parent: () => belongsTo(Parent, { foreignKey: 'v' }),
    });
    // Two rows that read as one Date are still two keys.
    let exact = codec.exact ? undefined : this.all;
    if (codec.exact)
      await this.#attempt(
        'read exactly',
        undefined,
        async () => (exact = await this.repositoryOf(codec.exact()).find()),
      );
    const valueOf = (id) => exact.find((row) => row.id === id).v;
    const isSame = codec.compare && !codec.exact ? (a, b) => codec.compare(a, b) === 0 : isDeepStrictEqual;
    const expectChildren = (id, found, about) => {
      const { equal } = classes.get(id);
      const same = exact ? equal.filter((other) => isSame(valueOf(other), valueOf(id))) : [id];
      expect(found, `${about} of row ${id}`).toEqual(codec.compare && exact ? same : expect.arrayContaining(same));
      expect(equal, `${about} of row ${id}`).toEqual(expect.arrayContaining(found));
    };

    await this.#attempt('key', undefined, async () => {
      for (const { id, v } of parents)
        expect((await repository(db, Parent).findById(v))?.n, `the key of row ${id}`).toBe(id);
      expect(sorted((await allPages(repository(db, Parent), { limit: 1 })).map(({ n }) => n)), 'pages by key').toEqual(
        idsOf(parents),
      );
      for (const strategy of ['join', 'select']) {
        const children = await repository(db, Child).find({ with: { parent: { strategy } } });
        for (const { id } of parents)
          expectChildren(id, idsOf(children.filter(({ parent }) => parent?.n === id)), `${strategy}: parent`);
        for (const { n, children: found } of await repository(db, Parent).find({ with: { children: { strategy } } })) {
          expectChildren(n, idsOf(found), `${strategy}: children`);
          const [{ children: first }] = await repository(db, Parent).find({
            where: { n },
            with: { children: { strategy, limit: 1 } },
          });
          expect(idsOf(first), `${strategy}: first child of row ${n}`).toEqual([found[0].id]);
        }
      }
    });
  }

  /** A value is the same when it is seen through a relation, and a condition the same in a query of the user's own. */
  async checkDerived(withCondition) {
    const { table, codec, db, classes } = this;
    // On SQLite the value of a subquery has no collation.
    if (codec.comparable === false || this.storedType.includes('collate nocase')) return;
    const Row = entity(table, {
      id: col.int().key(),
      v: codec.column().nullable(),
      self: () => belongsTo(Row, { foreignKey: 'id' }),
      selves: () => hasMany(Row, { foreignKey: 'id' }),
    });
    const rows = repository(db, Row);
    const extra = { most: op.max('selves', 'v') };
    await this.#attempt('sort through a relation', undefined, async () => {
      const expected = await rows.find({ orderBy: { v: 'desc' } });
      const byExtra = await allPages(rows, { extra, orderBy: { most: 'desc' }, limit: 3 });
      expect(
        byExtra.map(({ id, most }) => ({ id, v: most })),
        'pages by op.max',
      ).toEqual(expected);
      expect(await allPages(rows, { orderBy: { self: { v: 'desc' } }, limit: 3 }), 'pages by a to-one').toEqual(
        expected,
      );
    });
    for (const { id, v } of this.#some(this.all, 1).filter((row) => classes.has(row.id))) {
      const { less, equal } = classes.get(id);
      for (const [condition, ids] of [
        [op.in([v]), equal],
        [op.lt(v), less],
      ]) {
        expect(idsOf(await rows.find({ extra, where: { most: condition } })), `op.max of row ${id}`).toEqual(ids);
        if (!withCondition) continue;
        const query = db
          .selectFrom(`${table} as x`)
          .select('id')
          .where(rows.condition({ v: condition }, 'x'));
        expect(sorted(idsOf(await query.execute()).map(Number)), `condition() of row ${id}`).toEqual(ids);
      }
    }
    if (!/^(int|bigint|decimal)/.test(codec.name)) return;
    for (const { id, v } of this.all.filter((row) => row.v !== null)) {
      await this.#attempt('sum', id, async () => {
        const { sum } = await rows.findById(id, { extra: { sum: op.sum('selves', 'v') } });
        expect(codec.compare(sum, v), `op.sum of row ${id}: ${sum}`).toBe(0);
      });
    }
  }

  /** Writing a row back changes no stored cell, and a value that is written is the value that is stored. */
  async checkWrites() {
    const { t, table, rows, all } = this;
    const stored = async () =>
      (await this.run(`select ${t.pick(STORED_TEXT)('v')} as v from ${table} order by id`)).rows;
    const before = await stored();
    for (const row of all) expect(await rows.update(row.id, { ...row, w: 1 })).toEqual({ ...row, w: 1 });
    for (const row of this.#some(all, 2))
      expect(await rows.updateWhere({ id: row.id, w: 1 }, { ...row, w: 2 })).toBe(1);
    await this.#attempt('upsert', undefined, async () => expect(await rows.upsert(all)).toEqual(all));
    expect(await stored()).toEqual(before);
    for (const { id, v } of [...all, ...this.#forgotten]) {
      // MySQL alone may store the sign of a zero.
      const copies = v === 0 ? [0, ...(this.t.product === 'mysql' ? [v] : [])] : [v];
      await this.#attempt('insert', id, async () =>
        expect(copies, `a copy of row ${id}`).toContainEqual((await rows.insert({ id: id + 100, v })).v),
      );
    }
  }
}
