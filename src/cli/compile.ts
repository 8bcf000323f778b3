import { existsSync, readFileSync } from 'node:fs';
import { positionalBinding } from '../hydrate/binding.js';
import { generate } from '../hydrate/generate.js';
import { block, list } from '../hydrate/javascript-text.js';
import { fingerprintOf, FORMAT, REGISTRY } from '../hydrate/precompiled.js';
import type { Layout } from '../mapping/layout.js';
import { quoted } from '../support/names.js';
import { writeOutput } from './files.js';
import { loadPlans } from './load-module.js';
import { counted, EXIT, print, printJson } from './output.js';

const HEADER = '// Written by `rowplan compile`.';

function entrySource(fingerprint: string, layout: Layout): string {
  const fields = [
    `format: ${FORMAT}`,
    `fingerprint: ${quoted(fingerprint)}`,
    `entity: ${quoted(layout.nodes[0].fetch.mapping.name)}`,
    `create(runtime) ${block(generate(layout, positionalBinding(layout)))}`,
  ];
  return list('{', fields, '}');
}

/** Read from the text, so that checking runs nothing and survives a formatter. */
function fingerprintsIn(source: string): string[] {
  return [...source.matchAll(/^\s*format: (\d+),\s*fingerprint: ["'](\w+)["']/gm)].map(([, format, fingerprint]) =>
    Number(format) === FORMAT ? fingerprint : '',
  );
}

export interface CompileOptions {
  readonly out: string;
  readonly check?: boolean;
  readonly force?: boolean;
  readonly json?: boolean;
}

export async function compile(path: string, { out, check, force = false, json }: CompileOptions): Promise<number> {
  const plans = (await loadPlans(path)).map((plan) => ({ ...plan, fingerprint: fingerprintOf(plan.layout) }));
  const layouts = new Map(plans.map(({ fingerprint, layout }) => [fingerprint, layout]));
  const existing = existsSync(out) ? readFileSync(out, 'utf8') : '';

  if (check) {
    const stored = fingerprintsIn(existing);
    const stale = plans.filter(({ fingerprint }) => !stored.includes(fingerprint)).map(({ name }) => name);
    const unused = stored.filter((fingerprint) => !layouts.has(fingerprint)).length;
    const ok = stale.length === 0 && unused === 0;
    const reason =
      stale.length > 0
        ? `has no current hydrator for ${stale.join(', ')}`
        : `has ${counted(unused, 'hydrator')} that no plan uses`;
    if (json) printJson({ ok, stale, unused });
    else print(ok ? `${out} is up to date.` : `${out} ${reason}. Run "rowplan compile" again without --check.`);
    return ok ? EXIT.ok : EXIT.drift;
  }

  const entries = [...layouts].map(([fingerprint, layout]) => entrySource(fingerprint, layout));
  const registration = list(`(globalThis[Symbol.for(${quoted(REGISTRY)})] ??= []).push(`, entries, ');');
  writeOutput(
    out,
    `${HEADER} Do not edit it. Import it before any plan runs.\n/* eslint-disable */\n// @ts-nocheck\n${registration}\n`,
    force || existing.startsWith(HEADER),
  );
  if (json) printJson({ out, plans: plans.map(({ name, fingerprint }) => ({ name, fingerprint })) });
  else print(`Wrote ${counted(entries.length, 'hydrator')} to ${out}.`);
  return EXIT.ok;
}
