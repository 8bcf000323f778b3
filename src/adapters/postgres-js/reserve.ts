import { watchClose } from './internals.js';
import type { Sql } from './sql-types.js';

// Version 3 of postgres.js has two faults around a connection that closes. Version 4 has neither.

const FIRST_REMINDER = 250;

/** It forgets the request that has waited longest. So the request is made again, ever less often, and a spare connection goes straight back. */
function reserveInsistently(pool: Sql): Promise<Sql> {
  return new Promise((resolve, reject) => {
    let isServed = false;
    let timer: ReturnType<typeof setTimeout>;
    function settle(): boolean {
      clearTimeout(timer);
      const isFirst = !isServed;
      isServed = true;
      return isFirst;
    }
    function request(wait: number): void {
      timer = setTimeout(request, wait, wait * 2);
      pool.reserve().then(
        (reserved) => (settle() ? resolve(reserved) : reserved.release?.()),
        (error: Error) => settle() && reject(error),
      );
    }
    request(FIRST_REMINDER);
  });
}

/** It also writes to a reserved connection that has closed, which ends the process. */
export async function reserveWatched(pool: Sql, lost: (error: unknown) => void): Promise<Sql> {
  if (pool.unsafe('', []).parsers) return pool.reserve();
  return watchClose(await reserveInsistently(pool), lost);
}
