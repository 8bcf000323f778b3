/** 64-bit FNV-1a over UTF-16 code units. Stored files and page tokens hold its results, so it cannot change. */
export function hash(text: string): string {
  let state = 0xcbf29ce484222325n;
  for (let index = 0; index < text.length; index++) {
    state = BigInt.asUintN(64, (state ^ BigInt(text.charCodeAt(index))) * 0x100000001b3n);
  }
  return state.toString(36);
}
