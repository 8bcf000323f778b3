import type { Holder } from './shared-state.js';

/** How long one holder may keep others waiting before a warning, in milliseconds. */
const PATIENCE = 3000;

/** What a warning needs to know of a holder. */
export type Holding = Pick<Holder, 'streams' | 'running' | 'transaction' | 'warned'>;

function adviceFor({ streams, transaction }: Holding): string {
  if (streams > 0) {
    return "an open stream holds. If the call is awaited inside that stream's loop, it will never run: collect the rows first, read pages with findPage, or write on another connection of a pool.";
  }
  if (transaction) {
    return 'a Kysely transaction holds. If the call is awaited inside that transaction, it will never run: make it on the transaction, as with repository(trx, Entity) or into(), or use a larger pool.';
  }
  return "Kysely's connection() holds. If the call is awaited inside its callback, it will never run: make it on that connection, or use a larger pool.";
}

/**
 * Warns, once for each holder, when a wait may never end. `holderNow` gives whoever is in the way. Call the function
 * that this returns when the wait is over.
 */
export function warnIfStuck(holderNow: () => Holding | undefined): () => void {
  let last = holderNow();
  const timer = setInterval(() => {
    const holder = holderNow();
    if (holder && holder === last && holder.running === 0) {
      clearInterval(timer);
      if (!holder.warned)
        console.warn(
          `rowplan: a call has waited ${PATIENCE / 1000} seconds for a connection that ${adviceFor(holder)}`,
        );
      holder.warned = true;
    }
    last = holder;
  }, PATIENCE);
  return () => clearInterval(timer);
}
