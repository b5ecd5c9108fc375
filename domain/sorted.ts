/** The last item for which `isBefore` holds, in a list that has all such items first. */
export function lastUpTo<A>(sorted: readonly A[], isBefore: (item: A) => boolean): A | undefined {
  let low = -1;
  for (let high = sorted.length; high - low > 1;) {
    const middle = (low + high) >> 1;
    if (isBefore(sorted[middle] as A)) low = middle;
    else high = middle;
  }
  return sorted[low];
}
