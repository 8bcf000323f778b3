import { belongsTo, col, entity, hasMany, hasOne, manyToMany } from 'rowplan';

export const Farm = entity('farm', {
  id: col.int().key(),
  name: col.text(),
  barns: () => hasMany(Barn, { foreignKey: 'farmId' }),
  wells: () => hasMany(Well, { foreignKey: 'farmId' }),
  notes: () => hasMany(Note, { foreignKey: 'farmId' }),
  permit: () => hasOne(Permit, { foreignKey: 'farmId' }),
  crops: () => manyToMany(Crop, { through: 'farm_crop', from: 'farm_id', to: 'crop_id' }),
});
const farmId = col.int('farm_id');
export const Barn = entity('barn', {
  id: col.int().key(),
  farmId: farmId.nullable(),
  farm: () => belongsTo(Farm, { foreignKey: 'farmId' }),
  cows: () => hasMany(Cow, { foreignKey: 'barnId' }),
});
export const Cow = entity('cow', {
  id: col.int().key(),
  barnId: col.int('barn_id'),
  motherId: col.int('mother_id').nullable(),
  barn: () => belongsTo(Barn, { foreignKey: 'barnId', required: true }),
  mother: () => belongsTo(Cow, { foreignKey: 'motherId' }),
  calves: () => hasMany(Cow, { foreignKey: 'motherId' }),
});
export const Well = entity('well', { id: col.int().key(), farmId });
export const Crop = entity('crop', { id: col.int().key(), name: col.text() });
// These two have no key.
export const Note = entity('note', { farmId, item: col.text(), amount: col.int().nullable() });
export const Permit = entity('permit', { farmId, grade: col.text().nullable() });
