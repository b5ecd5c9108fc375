/** Puts `item` at the top of a binary heap, and moves it down until the earliest item is first again. */
export function replaceTop<A>(heap: A[], item: A, isEarlier: (a: A, b: A) => boolean): void {
  let at = 0;
  for (let child = 1; child < heap.length; child = 2 * at + 1) {
    if (child + 1 < heap.length && isEarlier(heap[child + 1] as A, heap[child] as A)) child++;
    const earliest = heap[child] as A;
    if (!isEarlier(earliest, item)) break;
    heap[at] = earliest;
    at = child;
  }
  heap[at] = item;
}
