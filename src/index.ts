export type { Adapter, Prepared } from './adapters/adapter.js';
export { type Plan, plan } from './hydrate/plan.js';
export { col, type Column } from './mapping/column.js';
export { type Embedded, embedded } from './mapping/embedded.js';
export { type Entity, entity } from './mapping/entity.js';
export type { Result, Shape } from './mapping/infer.js';
export type { PlanColumn } from './mapping/layout.js';
export { belongsTo, hasMany, hasOne, manyToMany, type Relation } from './mapping/relation.js';
export { type ErrorCode, RowplanError } from './support/errors.js';
