// Each call is a mistake. Its comment has what the compiler's message must say.
import { type Kysely, sql } from 'kysely';
import { col, entity, plan } from 'rowplan';
import { into, op, repository } from 'rowplan/kysely';
import { Album, Artist } from '../music.js';

declare const db: Kysely<unknown>;
const [artists, albums] = [repository(db, Artist), repository(db, Album)];
const users = repository(db, entity('User', { id: col.int().key(), hash: col.text().secret() }));

artists.find({ where: { nmae: 'x' } }); // Artist has no property 'nmae'
artists.find({ where: { id: 1, nmae: 'x' }, limit: 1 }); // Artist has no property 'nmae'
artists.find({ where: { id: 'one' } }); // id takes a number
artists.find({ where: { id: op.gt('one') } }); // id takes a number
artists.find({ where: { id: op.like('1%') } }); // id takes a number
artists.find({ where: { id: [1, 2] } }); // id takes a number
artists.find({ where: { id: { gt: 1 } } }); // id takes a number
artists.find({ where: op.or({ id: 1 }, { nmae: 'x' }) }); // Artist has no property 'nmae'
artists.find({ where: op.not({ id: 'x' }) }); // id takes a number
artists.find({ where: { albums: { title: 'x' } } }); // albums is a collection: use op.some
artists.find({ where: { albums: op.some({ titel: 'x' }) } }); // Album has no property 'titel'
artists.find({ where: { debut: { title: 1 } } }); // title takes a string
artists.count({ where: { nmae: 'x' } }); // Artist has no property 'nmae'
artists.deleteWhere({ nmae: 'x' }); // Artist has no property 'nmae'
artists.updateWhere({ id: '1' }, { name: 'x' }); // id takes a number
albums.find({ where: { sleeve: { colour: 'green' } } }); // sleeve.colour takes one of its listed values or null
albums.find({ where: { sleeve: { width: 1, color: 'red' } } }); // sleeve has no property 'color'
artists.find({ with: { albuns: true } }); // Artist has no relation 'albuns'
artists.find({ with: { albums: { where: { titel: 'x' } } } }); // Album has no property 'titel'
artists.find({ with: { albums: { with: { artsit: true } } } }); // Album has no relation 'artsit'
artists.find({ with: { debut: { limit: 1 } } }); // 'limit' is not an option of with.debut
artists.find({ select: ['id', 'nmae'] }); // Artist has no column property 'nmae'
artists.find({ orderBy: { nmae: 'asc' } }); // Artist has no property 'nmae'
artists.find({ orderBy: [{ id: 'asc', nmae: 'asc' }] }); // Artist has no property 'nmae'
artists.find({ orderBy: { id: 'up' } }); // id takes 'asc' or 'desc'
artists.find({ orderBy: { debut: { titel: 'asc' } } }); // Album has no property 'titel'
artists.find({ orderBy: { albums: { title: 'asc' } } }); // albums is a collection
users.find({ orderBy: { hash: 'asc' } }); // hash is secret
artists.find({ limt: 1 }); // 'limt' is not an option
artists.findById(1, { lock: 'write' }); // lock takes one of
artists.findPage({ orderBy: { id: 'asc' } }); // limit
artists.find({ extra: { n: op.count('albuns') } }); // Artist has no relation 'albuns'
artists.find({ extra: { n: op.count('albums', { titel: 'x' }) } }); // Album has no property 'titel'
artists.find({ extra: { n: op.max('albums', 'titel') } }); // Album has no property 'titel'
artists.find({ extra: { n: op.count('albums') }, where: { n: 'many' } }); // n takes a number
artists.find({ extra: { n: op.count('albums') }, where: op.or({ m: 1 }) }); // Artist has no property 'm'
artists.find({ extra: { name: op.count('albums') } }); // 'name' has the name of a property
artists.update(1, { name: op.increment(1) }); // Increment
plan(Artist, { with: { albuns: true } }); // Artist has no relation 'albuns'
plan(Artist, { with: { albums: { select: ['titel'] } } }); // Album has no column property 'titel'
into(plan(Artist, { extra: { total: col.int() } }), {}, { totl: sql`1` }); // 'totl' does not exist
