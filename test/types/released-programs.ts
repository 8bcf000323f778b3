// Programs that must keep compiling, generic ones above all.
import { type Kysely, sql } from 'kysely';
import { type Entity, plan, type Plan, type Shape, type Adapter, col, entity, type Result } from 'rowplan';
import {
  type Changes,
  type FindOptions,
  op,
  Repository,
  repository,
  type Where,
  type Insert,
  into,
} from 'rowplan/kysely';
import { Album, Artist } from './music.js';
import { readSchema } from 'rowplan/schema';
declare const db: Kysely<unknown>;
declare const flag: boolean;
declare const maybe: string | undefined;
declare const adapter: Adapter;
export class Base<E extends Entity> extends Repository<E> {
  a(o: FindOptions<E>) {
    return this.find(o);
  }
  a2(o?: FindOptions<E>) {
    return this.find(o);
  }
  b(where: Where<E>) {
    return this.find({ where });
  }
  b2(where?: Where<E>) {
    return this.find({ where, limit: 3 });
  }
  c(where: Where<E>) {
    return this.count({ where });
  }
  c2(where?: Where<E>) {
    return this.exists({ where });
  }
  c3(o: FindOptions<E>) {
    return this.count(o);
  }
  d(limit: number) {
    return this.find({ limit });
  }
  e(a: Where<E>, b: Where<E>) {
    return this.find({ where: op.and(a, b) });
  }
  e2(a: Where<E>, b: Where<E>) {
    return this.count({ where: op.and(a, op.not(b)) });
  }
  f(o: FindOptions<E>) {
    return this.find({ ...o, limit: 1 });
  }
  g(after?: string) {
    return this.findPage({ limit: 1, after });
  }
  h(v: Insert<E>) {
    return this.insert(v);
  }
  i(orderBy: FindOptions<E>['orderBy']) {
    return this.find({ orderBy });
  }
  j(id: Parameters<Repository<E>['update']>[0], c: Parameters<Repository<E>['update']>[1]) {
    return this.update(id, c);
  }
  k() {
    return this.find({ where: (eb) => eb('a', '=', 1) });
  }
  k2() {
    return this.count({ where: (eb) => eb('a', '=', 1) });
  }
  m() {
    return this.find();
  }
}
export function p1<E extends Entity>(e: E) {
  return plan(e);
}
export function p2<E extends Entity>(e: E, s: Shape<E>) {
  return plan(e, s);
}
export function p4<E extends Entity>(e: E) {
  return plan(e, {}, { mode: 'interpreted' });
}
export function p5<E extends Entity>(e: E) {
  return plan(e, { extra: { n: col.int() } });
}
const artists = repository(db, Artist);
interface Mine extends FindOptions<typeof Artist> {
  readonly limit?: number;
}
export async function q(
  o: FindOptions<typeof Artist>,
  m: Mine,
  w: Where<typeof Artist>,
  s: Shape<typeof Artist>,
  list: Where<typeof Artist>[],
  anything: ReturnType<typeof JSON.parse>,
  filter: { name?: string },
) {
  (await artists.find(o))[0].id.toFixed();
  await artists.find(m);
  await artists.find({ ...o, limit: 3 });
  await artists.count(o);
  await artists.count({ where: w });
  await artists.find({ where: w, with: o.with, orderBy: o.orderBy });
  await artists.find({ where: op.or(...list) });
  await artists.find({ where: flag ? { id: 1 } : { name: 'x' } });
  await artists.find({ where: flag ? { id: 1 } : undefined });
  await artists.find({ where: flag ? { id: 1 } : {} });
  await artists.find(flag ? { limit: 1 } : { where: { id: 1 } });
  await artists.find({ where: { ...(maybe && { name: maybe }), id: op.gt(1) } });
  await artists.find({ where: { name: maybe } });
  await artists.find({ where: filter });
  await artists.find({ where: anything, orderBy: anything });
  await artists.find({ with: anything });
  await artists.find({ select: anything });
  await artists.find({ where: { id: anything, albums: anything } });
  await artists.find(anything);
  await artists.find({ with: { albums: flag ? true : undefined } });
  await artists.find({ with: { albums: flag ? { limit: 1 } : true } });
  await artists.find({ orderBy: { [maybe as 'id' | 'name']: 'asc' } });
  await artists.count({ where: { [maybe as 'id' | 'name']: 'asc' } });
  await artists.find({ orderBy: [{ id: 'asc' }, { name: flag ? 'asc' : 'desc' }] });
  await artists.find({ where: { id: op.gt<number>(1), name: op.in<string | null>(['a']) } });
  await artists.find({ where: { id: op.in([1, 2].map((n) => n)), name: op.in([]) } });
  await artists.find({ where: op.or<Where<typeof Artist>>({ id: 1 }) });
  await artists.find({ where: op.or(...[1, 2].map((id) => ({ id }))) });
  await artists.find({ where: op.or(...[1, 2].map((id) => ({ id: op.gt(id) }))) });
  await artists.find({ where: op.and({ id: 1 }, (eb, column) => eb(column('id'), '=', 1)) });
  await artists.find({ where: () => sql<boolean>`true` });
  await artists.find({ where: { albums: op.some((eb, column) => eb(column('title'), '=', 'x')) } });
  await artists.find({ where: { debut: op.not(null), name: op.or(null, 'x') } });
  await artists.find({ where: { id: op.gt(op.param('x')), name: op.in(op.param('y')) }, limit: op.param('n') });
  await artists.find<{ select: ['id'] }>({ select: ['id'] });
  await repository(db, Album).find({ where: { sleeve: op.ne(null) } });
  await repository(db, Album).find({ where: { sleeve: { colour: op.ne('red'), width: 1 } } });
  await repository(db, Album).find({ where: { sleeve: null, artist: op.some() } });
  const declared: Where<typeof Artist>[] = [
    op.or({ id: 1 }, filter),
    op.not(filter),
    op.and(...list, w),
    op.and(),
    { albums: op.some() },
    { name: op.not(op.in(['a'])) },
  ];
  declared.push(
    op.or({ albums: op.some({ sleeve: { width: op.gt(1) } }) }, (eb, column) => eb(column('id'), '=', 1)),
    op.or(anything),
  );
  plan(Artist, s);
  plan(Artist, { ...s, select: ['id'] });
  plan<typeof Artist, { select: ['id'] }>(Artist, { select: ['id'] });
  let one = plan(Artist, { select: ['id'] });
  void one;
  one = plan(Album, { select: ['id'] });
  const named: Plan<{ id: number }, 'root'> = one;
  one = named;
  adapter.selectList(named, {}, { anything: 'x' });
  adapter.selectList(one, {}, {} as Record<string, string>);
  into(
    plan(Album, { select: ['sleeve'], with: { artist: { select: [] } } }),
    { root: 'a', artist: 'b' },
    { 'sleeve.width': sql`1`, 'artist.id': sql`1` },
  );
  const all: Repository<typeof Artist> = artists;
  void all;
  const o2 = { where: { id: op.gt(1) }, select: ['id'] } satisfies FindOptions<typeof Artist>;
  await artists.find(o2);
}
export const placeholder = ({ sqlite: '?', postgres: '$1', mysql: '?' } as const)[adapter.engine];
export const product: Promise<'SQLite' | 'PostgreSQL' | 'MySQL' | 'MariaDB'> = readSchema(adapter).then(
  (info) => info.product,
);

/** It overrides the writes as they were before they took options. */
export class Audited<E extends Entity> extends Repository<E> {
  override insert(values: readonly Insert<E>[]): Promise<Result<E>[]>;
  override insert(values: Insert<E>): Promise<Result<E>>;
  override insert(values: never): Promise<unknown> {
    return super.insert(values);
  }

  override update(id: Parameters<Repository<E>['update']>[0], changes: Changes<E>): Promise<Result<E> | undefined> {
    return super.update(id, changes);
  }
}

export const Note = entity('note', { id: col.int().key(), body: col.text() });
type NoteRow = { id: number; body: string };

export class Notes extends Repository<typeof Note> {
  override insert(values: readonly NoteRow[]): Promise<NoteRow[]>;
  override insert(values: NoteRow): Promise<NoteRow>;
  override insert(values: never): Promise<unknown> {
    return super.insert(values);
  }

  override update(id: number, changes: Changes<typeof Note>): Promise<NoteRow | undefined> {
    return super.update(id, changes);
  }
}
