import { partsOf } from '../../dialects/all-parts.js';
import type { Ask } from '../../dialects/catalog-query.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { NamedFacts, TableFacts } from '../../dialects/table-facts.js';
import type { TableName } from '../../mapping/mapping.js';
import { ignore } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import { idOf } from '../../support/object-id.js';
import type { Steps } from '../../support/steps.js';
import { keyOfTable, KnownFacts, type KnownTable, type Needs, NO_FACTS, type TableNeed } from './facts.js';
import { readFacts } from './read-facts.js';

/** How long facts are trusted by default, in milliseconds. Another program may alter a table at any time. */
const MAX_AGE = 5000;
const KEPT_TABLES = 20_000;
const KEPT_FACTS = 5000;

/** Which table each of a call's names leads to. */
export interface Namespace {
  /** What a statement would name, if that may not be what the mapping does. */
  readonly resolve?: (table: TableName) => TableName;
  /** What is known of the connection's search path. It is left out if the connection's statements cannot be seen. */
  readonly names?: { readonly key: string; readonly hasOwnPath: boolean; mayBeTemporary(name: string): boolean };
  /** In place of `names`: stands for the Kysely instance, which may have a connection and a search path of its own. */
  readonly instance?: object;
  /** The caller has begun a transaction. */
  readonly inTransaction?: boolean;
}

interface Entry extends KnownTable {
  readonly readAt: number;
  /** When each column was last sampled, or found to need no sample. */
  readonly sampledAt: ReadonlyMap<string, number>;
  /** How many statements had changed tables when it was read. It is -1 once an error has put it in doubt. */
  schemaChanges: number;
  /** Another schema has a table of this name. */
  readonly hasNamesake: boolean;
}

const UNKNOWN: KnownTable = { facts: NO_FACTS, id: '?', inUtc: true };

/** The one owner of the facts of a Kysely instance's tables. It says when they are read, and who reads them. */
export class FactStore {
  /** Facts do not expire. */
  readonly isSettled: boolean;
  /** How many reads have begun. */
  serial = 0;
  readonly #dialect: Dialect;
  readonly #adapter: { readonly schemaChanges: number };
  readonly #file = new Map<string, KnownTable>();
  readonly #entries = new Lru<string, Entry>(KEPT_TABLES);
  /** Tables that are alike, as tenants' are, have one value, and so share their plans. */
  readonly #distinct = new Lru<string, Pick<KnownTable, 'facts' | 'id'>>(KEPT_FACTS);
  readonly #reading = new Map<string, Promise<void>>();

  constructor(dialect: Dialect, adapter = { schemaChanges: 0 }, catalog?: 'once' | readonly NamedFacts[]) {
    this.#dialect = dialect;
    this.#adapter = adapter;
    this.isSettled = catalog === 'once';
    for (const table of typeof catalog === 'object' ? catalog : [])
      this.#file.set(keyOfTable(table), { ...this.#shared(table.facts, 'file '), inUtc: true, fromFile: true });
  }

  /** The facts, unless some must be read first. */
  current(namespace: Namespace, needs: Needs): KnownFacts | undefined {
    const tables: KnownTable[] = [];
    for (const need of needs.tables) {
      const known = this.#fresh(namespace, need);
      if (!known) return undefined;
      tables.push(known);
    }
    return this.#factsOf(needs, tables);
  }

  /** Whatever is known, of any age. */
  peek(namespace: Namespace, needs: Needs): KnownFacts {
    const known = (need: TableNeed): KnownTable =>
      this.#inFile(namespace, need) ?? this.#entries.get(this.#keyOf(namespace, need)) ?? UNKNOWN;
    return this.#factsOf(needs, needs.tables.map(known));
  }

  /** Reads what is missing or stale, all in one statement. `anew` takes nothing for fresh but a file. */
  *read(namespace: Namespace, needs: Needs, ask: Ask, anew = false): Steps<KnownFacts> {
    const fresh = (need: TableNeed): KnownTable | undefined =>
      anew ? this.#inFile(namespace, need) : this.#fresh(namespace, need);
    const beingRead = (need: TableNeed): Promise<void> | undefined =>
      fresh(need) ? undefined : this.#reading.get(this.#keyOf(namespace, need));
    // A transaction does not wait for another caller, whose statement may be waiting for its locks.
    for (let other; !anew && !namespace.inTransaction && (other = needs.tables.map(beingRead).find(Boolean));)
      yield other;

    const tables = needs.tables.map(fresh);
    const stale = needs.tables.filter((_, index) => !tables[index]);
    const read = stale.length > 0 ? yield* this.#readStale(namespace, stale, ask, anew) : [];
    return this.#factsOf(
      needs,
      tables.map((known, index) => known ?? read[stale.indexOf(needs.tables[index])]),
    );
  }

  /** Call after an error that may have come of these facts. */
  doubt(namespace: Namespace, needs: Needs): void {
    for (const need of needs.tables) {
      const entry = this.#entries.get(this.#keyOf(namespace, need));
      if (entry) entry.schemaChanges = -1;
    }
  }

  *#readStale(namespace: Namespace, needs: readonly TableNeed[], ask: Ask, anew: boolean): Steps<Entry[]> {
    const [now, { schemaChanges }, serial] = [performance.now(), this.#adapter, ++this.serial];
    const keys = needs.map((need) => this.#keyOf(namespace, need));
    const before = keys.map((key) => this.#entries.get(key));
    const wanted = needs.map(({ table, samples }, index) => {
      const [{ schema, name }, entry] = [namespace.resolve?.(table) ?? table, before[index]];
      const reread = anew || !entry || !this.#isFresh(entry, entry.readAt);
      // After DDL, a column may no longer be one that can be sampled.
      const known = entry?.schemaChanges === schemaChanges ? entry.facts : undefined;
      return {
        schema,
        name,
        known,
        reread,
        samples,
        denied: entry?.denied,
        mayBeTemporary: namespace.names?.mayBeTemporary(name),
      };
    });

    let done = ignore;
    const reading = new Promise<void>((resolve) => (done = resolve));
    for (const key of keys) this.#reading.set(key, reading);
    try {
      return (yield* readFacts(this.#dialect, ask, wanted)).map(({ facts, ...found }, index) => {
        const [old, { reread, known, samples }] = [before[index], wanted[index]];
        const keepsSamples = known && old && typesOf(known) === typesOf(facts);
        const sampledAt = new Map([
          ...(keepsSamples ? old.sampledAt : []),
          ...samples.map(({ key }) => [key, now] as const),
        ]);
        const origin = old && !reread ? old : { ...found, readAt: now, schemaChanges, serial };
        return this.#keep(namespace, needs[index], keys[index], { ...origin, ...this.#shared(facts), sampledAt });
      });
    } finally {
      // Whoever waits reads for itself if this has failed.
      for (const key of keys) if (this.#reading.get(key) === reading) this.#reading.delete(key);
      done();
    }
  }

  #keep(namespace: Namespace, need: TableNeed, key: string, entry: Entry): Entry {
    this.#entries.set(key, entry);
    const own = namespace.instance ? this.#keyOf(namespace, need) : key;
    // It has turned out to be for this instance alone.
    if (own !== key) this.#entries.set(key, { ...entry, schemaChanges: -1 });
    return this.#entries.set(own, entry);
  }

  #fresh(namespace: Namespace, need: TableNeed): KnownTable | undefined {
    const inFile = this.#inFile(namespace, need);
    if (inFile) return inFile;
    const entry = this.#entries.get(this.#keyOf(namespace, need));
    if (!entry || !this.#isFresh(entry, entry.readAt)) return undefined;
    for (const { key } of need.samples) if (!this.#isFresh(entry, entry.sampledAt.get(key))) return undefined;
    return entry;
  }

  #isFresh({ schemaChanges }: Entry, since: number | undefined): boolean {
    if (since === undefined || schemaChanges !== this.#adapter.schemaChanges) return false;
    return this.isSettled || performance.now() - since < MAX_AGE;
  }

  /** A file's names are those of a connection that has kept its search path. */
  #inFile({ resolve, names }: Namespace, { table }: TableNeed): KnownTable | undefined {
    if (this.#file.size === 0) return undefined;
    const resolved = resolve?.(table) ?? table;
    return resolved.schema === undefined && names?.hasOwnPath ? undefined : this.#file.get(keyOfTable(resolved));
  }

  #keyOf({ resolve, names, instance }: Namespace, need: TableNeed): string {
    const table = resolve?.(need.table) ?? need.table;
    const key = table === need.table ? need.key : keyOfTable(table);
    if (names) return names.key + key;
    const isAmbiguous = instance && table.schema === undefined && this.#entries.get(key)?.hasNamesake;
    return isAmbiguous ? `${idOf(instance)}\0${key}` : key;
  }

  #shared(facts: TableFacts, origin = ''): Pick<KnownTable, 'facts' | 'id'> {
    const text = origin + JSON.stringify(facts);
    return this.#distinct.get(text) ?? this.#distinct.set(text, { facts, id: ` ${idOf(facts)}` });
  }

  #factsOf(needs: Needs, tables: readonly KnownTable[]): KnownFacts {
    return new KnownFacts(needs, tables, partsOf(this.#dialect).catalog.sameColumn);
  }
}

const typesOf = ({ columns }: TableFacts): string => columns.map(({ name, type }) => `${name} ${type}`).join();
