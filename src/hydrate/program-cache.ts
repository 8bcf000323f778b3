import { assignPositions } from '../mapping/assign-positions.js';
import { shapeError } from '../mapping/fetch.js';
import type { Layout, PlanColumn } from '../mapping/layout.js';
import { Lru } from '../support/lru.js';
import { type Binding, positionalBinding } from './binding.js';
import { checkColumns } from './check-columns.js';
import { callsUserCode, type Mode, Program } from './program.js';

const KEPT_BINDINGS = 32;

export function sameLabels(a: readonly string[], b: readonly string[]): boolean {
  return a === b || (a.length === b.length && a.every((label, index) => label === b[index]));
}

/** The programs of one layout, made on demand. A plan shares them with the plans derived from it. */
export class ProgramCache {
  readonly layout: Layout;
  readonly callsUserCode: boolean;
  readonly #mode: 'interpreted' | undefined;
  #columns: readonly PlanColumn[] | undefined;
  #positional: Program | undefined;
  #bound: Lru<string, Program> | undefined;
  #tracked: ProgramCache | undefined;
  #checked: readonly string[] | undefined;
  /** Its programs do not wait for rows to generate their code. */
  #isSettled = false;

  constructor(layout: Layout, mode: 'interpreted' | undefined) {
    this.layout = layout;
    this.callsUserCode = callsUserCode(layout);
    this.#mode = mode;
  }

  columns(): readonly PlanColumn[] {
    return (this.#columns ??= Object.freeze(
      this.layout.slots.map(({ position, entity, source, path, name, type, nullable, role }) =>
        Object.freeze({ position, entity, source, path, name, type, nullable, role }),
      ),
    ));
  }

  positional(): Program {
    return (this.#positional ??= new Program(this.layout, positionalBinding(this.layout), this.#mode));
  }

  settle(): Mode {
    this.#isSettled = true;
    return this.positional().mode;
  }

  /** For rows of another form. Equal keys must stand for equal bindings. */
  bound(key: string, bind: () => Binding): Program {
    this.#bound ??= new Lru(KEPT_BINDINGS);
    const program = this.#bound.get(key) ?? this.#bound.set(key, new Program(this.layout, bind(), this.#mode));
    if (this.#isSettled) void program.mode;
    return program;
  }

  check(labels: readonly string[]): void {
    if (this.#checked && sameLabels(labels, this.#checked)) return;
    checkColumns(this.layout, labels);
    this.#checked = labels;
  }

  /** The same positions, with objects that go through an identity map. */
  tracked(): ProgramCache {
    if (this.#tracked) return this.#tracked;
    const { fetch } = this.layout.nodes[0];
    const layout = assignPositions(fetch, { tracked: true });
    if (layout.slots.length !== this.layout.slots.length)
      throw shapeError(fetch.mapping, '', 'an identity map needs the key; add it to "select".');
    this.#tracked = new ProgramCache(layout, this.#mode);
    if (this.#isSettled) this.#tracked.settle();
    return this.#tracked;
  }
}
