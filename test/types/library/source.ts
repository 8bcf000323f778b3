// A package that publishes its mappings and conditions.
import { belongsTo, col, entity, hasMany, manyToMany, plan } from 'rowplan';
import { op, scope } from 'rowplan/kysely';

export const User = entity('user', {
  id: col.int().key(),
  role: col.enum(['reader', 'editor']),
  hash: col.text().secret(),
  posts: () => hasMany(Post, { foreignKey: 'userId' }),
  friends: () => manyToMany(User, { through: 'friend', from: 'a', to: 'b' }),
});
export const Post = entity('post', {
  id: col.int().key(),
  userId: col.int(),
  notes: () => hasMany(Note, { foreignKey: 'postId' }),
});
export const Note = entity('note', {
  id: col.int().key(),
  postId: col.int(),
  userId: col.int(),
  user: () => belongsTo(User, { foreignKey: 'userId', required: true }),
});

export const Pet = entity(
  'Pet',
  { id: col.int().key(), kind: col.text() },
  { discriminator: 'kind', subtypes: () => ({ dog: Dog, cat: Cat }) },
);
export const Dog = entity('Dog', { size: col.int() }, { extends: Pet });
export const Cat = entity('Cat', { lives: col.int() }, { extends: Pet });

export const recent = { id: op.gt(3), role: op.ne('reader') };
export const either = op.or({ id: op.in([1, 2]) }, { posts: op.some({ id: op.param('id') }) });
export const counts = { n: op.count('posts'), one: op.expression(col.int(), (eb) => eb.lit(1)) };
export const bump = { userId: op.increment(1) };
export const editors = scope(User, { role: 'editor' });
export const feed = plan(User, { with: { posts: true } });
