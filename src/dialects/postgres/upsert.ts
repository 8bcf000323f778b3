import { onConflict } from '../on-conflict.js';
import { raw } from '../sql-nodes.js';
import type { UpsertRules } from '../sql-rules.js';

export const upsert: UpsertRules = {
  ...onConflict,
  toMilliseconds: ({ node, stored }) =>
    /\([0-3]\)/.test(stored?.type ?? '') ? undefined : raw`date_trunc('milliseconds', ${node})`,
  rounded: (value, { type }) =>
    /^timestamp\(\d\) with(out)? time zone$/.test(type) ? raw(['cast(', ` as ${type})`], value) : undefined,
  refusesTwins: true,
};
