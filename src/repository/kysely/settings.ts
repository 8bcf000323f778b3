import { type RootOperationNode, SelectQueryNode } from 'kysely';
import type { Settings } from '../../dialects/column-form.js';
import type { SqlForms } from '../../dialects/sql-forms.js';
import { raw } from '../../dialects/sql-nodes.js';
import type { Statement } from './statement.js';

/** A statement that runs with settings of its own, in place of any that it had. */
export function withSettings(forms: SqlForms, node: RootOperationNode, settings: Settings): Statement {
  const { prefix, hint } = (Object.keys(settings).length > 0 && forms.withSettings?.(settings)) || {};
  const frontModifiers = [{ kind: 'SelectModifierNode', rawModifier: raw([hint ?? '']) }];
  const hinted = hint && SelectQueryNode.is(node) ? ({ ...node, frontModifiers } as RootOperationNode) : node;
  return { node: hinted, settings, prefix, compiled: undefined };
}

/** The same select with more room, if that is what it failed for. `statement` has no choices left. */
export function withMoreRoom(
  forms: SqlForms,
  { node, settings = {} }: Statement,
  error: unknown,
): Statement | undefined {
  const more = forms.moreRoom?.(error, settings);
  return more && withSettings(forms, node, { ...settings, ...more });
}
