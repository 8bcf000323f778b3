import type { Dialect } from '../dialects/dialect.js';
import { RowplanError } from '../support/errors.js';
import type { DriverConfig, DriverConnection } from './driver.js';
import { Lease } from './lease.js';
import { NameWatch } from './name-watch.js';
import { type Holder, type SharedState, sharedStateOf } from './shared-state.js';
import { warnIfStuck } from './stuck-wait.js';

function busy(): RowplanError {
  const message = 'The only connection is held by an open stream or cursor. Finish or close that first, or use a pool.';
  return new RowplanError('CONNECTION_BUSY', message);
}

/** Lends out a driver's connections. Where there is only one, borrowers take turns, whichever adapter they come by. */
export class Connections {
  readonly dialect: Dialect;
  readonly driver: DriverConfig;
  /** Counts the statements seen that may have changed a table, so that the facts from before are not trusted. */
  schemaChanges = 0;
  readonly #names = new WeakMap<SharedState, NameWatch>();
  readonly #shared: SharedState;
  /** Once a pool has got back a connection that it could not be told to close: those known to be another. */
  #clean: WeakSet<DriverConnection> | undefined;
  #closing: Promise<void> | undefined;

  constructor(dialect: Dialect, driver: DriverConfig) {
    this.dialect = dialect;
    this.driver = driver;
    this.#shared = sharedStateOf(driver.handle ?? driver);
  }

  async acquire(forStream = false): Promise<Lease> {
    const { driver } = this;
    const { holders } = this.#shared;
    const holder: Holder = {
      lender: this,
      refuses: forStream,
      streams: 0,
      running: 0,
      transaction: undefined,
      warned: false,
    };
    const mustWait = holders.size >= (driver.single ? 1 : (driver.poolSize ?? Infinity));
    const stopWatching = mustWait ? warnIfStuck(() => this.#oldestHolder()) : undefined;
    let lease: Lease;
    try {
      if (driver.single && !mustWait) holders.add(holder);
      else if (driver.single) await this.#awaitTurn(holder);
      const connection = await driver.connect();
      holders.add(holder);
      const state = driver.single ? this.#shared : sharedStateOf(connection.native?.handle ?? connection);
      lease = new Lease(this.dialect, driver, connection, holder, state, this.#namesOf(state));
    } catch (error) {
      this.#leave(holder);
      throw error;
    } finally {
      stopWatching?.();
    }
    if (lease.isUnfinished || this.#clean?.has(lease.connection) === false) await this.#makeClean(lease);
    return lease;
  }

  release(lease: Lease): void {
    try {
      if (lease.giveBack() === 'unclean' && !this.driver.single) this.#clean = new WeakSet();
    } finally {
      this.#leave(lease.holder);
    }
  }

  /** Whoever has a stream open. */
  streamHolder(): Holder | undefined {
    for (const holder of this.#shared.holders) if (holder.streams > 0) return holder;
    return undefined;
  }

  /** A synchronous write cannot wait its turn, and another adapter's transaction could undo it. */
  expectOwnTransaction(): void {
    const holder = this.#oldestHolder();
    if (!holder?.transaction || holder.lender === this) return;
    throw new RowplanError(
      'CONNECTION_BUSY',
      "Another adapter has a transaction open on this database, which could undo this write. Write through a repository, which waits its turn, or through that transaction's adapter.",
    );
  }

  close(): Promise<void> {
    return (this.#closing ??= this.driver.close());
  }

  #namesOf(state: SharedState): NameWatch {
    let names = this.#names.get(state);
    if (!names) this.#names.set(state, (names = new NameWatch(() => this.schemaChanges++)));
    return names;
  }

  #oldestHolder(): Holder | undefined {
    return this.#shared.holders.values().next().value;
  }

  async #makeClean(lease: Lease): Promise<void> {
    try {
      await lease.finishTransaction();
      this.#clean?.add(lease.connection);
    } catch (error) {
      this.release(lease);
      throw error;
    }
  }

  async #awaitTurn(holder: Holder): Promise<void> {
    // Waiting would never end if the query comes from the code that reads the stream.
    if (this.#oldestHolder()?.refuses) throw busy();
    if (!(await new Promise<boolean>((answer) => this.#shared.waiting.push({ holder, answer })))) throw busy();
  }

  #leave(holder: Holder): void {
    const { holders, waiting } = this.#shared;
    const next = holders.delete(holder) && waiting.shift();
    if (!next) return;
    holders.add(next.holder);
    next.answer(true);
    if (next.holder.refuses) for (const behind of waiting.splice(0)) behind.answer(false);
  }
}
