import { positionalBinding } from '../hydrate/binding.js';
import { generate } from '../hydrate/generate.js';
import { planOf } from '../hydrate/plan.js';
import { loadPlans } from './load-module.js';
import { EXIT, print, printJson } from './output.js';

export async function explain(
  path: string,
  { code, json }: { readonly code?: boolean; readonly json?: boolean },
): Promise<number> {
  const plans = (await loadPlans(path)).map(({ name, layout }) => ({ name, layout, plan: planOf(layout, {}) }));
  if (json) {
    printJson(
      plans.map(({ name, layout, plan }) => ({
        name,
        columns: plan.columns,
        code: code && generate(layout, positionalBinding(layout)),
      })),
    );
  } else print(plans.map(({ name, plan }) => `${name}\n\n${plan.explain({ code })}`).join('\n\n'));
  return EXIT.ok;
}
