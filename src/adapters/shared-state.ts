/** Who has a connection, and what for. */
export interface Holder {
  /** The adapter that lent it. */
  readonly lender: object;
  /** Others are refused, and do not wait: it is held by a stream or cursor of an adapter. */
  readonly refuses: boolean;
  streams: number;
  /** Statements that are waiting for the database. */
  running: number;
  /** Who began the transaction that is open, if that was not the application's own statement. */
  transaction: 'Kysely' | 'write' | undefined;
  warned: boolean;
}

/** What all users of one database handle, pool or pooled connection must agree on. */
export interface SharedState {
  readonly holders: Set<Holder>;
  /** For a single connection. Each is told whether its turn has come or is refused. */
  readonly waiting: { readonly holder: Holder; answer(turn: boolean): void }[];
  /** Set while a transaction of ours may still be open, though its holder has left: how many had ended before it. */
  unfinished: number | undefined;
  /** Set while a transaction that the application began through an adapter is open: how many had ended before it. */
  leftOpen: number | undefined;
}

// Two copies of rowplan on one connection must take turns too, so this is global. It is plain data for that reason, and
// a change to its shape needs a new key.
const KEY = Symbol.for('rowplan.connections.1');

export function sharedStateOf(handle: object): SharedState {
  const states = ((globalThis as { [KEY]?: WeakMap<object, SharedState> })[KEY] ??= new WeakMap());
  let state = states.get(handle);
  if (!state)
    states.set(handle, (state = { holders: new Set(), waiting: [], unfinished: undefined, leftOpen: undefined }));
  return state;
}
