/**
 * A number for each frame of a host. A page of equal values takes the room of one, so a host that is handed out in
 * superpages stays small however large it is. Every value is 0 at first.
 */
export interface PagedArray {
  /** Values are 32-bit integers, unless this is set. */
  readonly wide: boolean;
  readonly pages: Map<number, number | Int32Array | Float64Array>;
}

const PAGE_LENGTH = 512;

export function createPagedArray(wide = false): PagedArray {
  return { wide, pages: new Map() };
}

export function valueAt(array: PagedArray, index: number): number {
  const page = array.pages.get(Math.floor(index / PAGE_LENGTH)) ?? 0;
  return typeof page === 'number' ? page : (page[index % PAGE_LENGTH] ?? 0);
}

function spread(array: PagedArray, number: number): Int32Array | Float64Array {
  const page = array.pages.get(number) ?? 0;
  if (typeof page !== 'number') return page;
  const values = (array.wide ? new Float64Array(PAGE_LENGTH) : new Int32Array(PAGE_LENGTH)).fill(page);
  array.pages.set(number, values);
  return values;
}

export function addAt(array: PagedArray, index: number, amount: number): void {
  const page = spread(array, Math.floor(index / PAGE_LENGTH));
  page[index % PAGE_LENGTH] = (page[index % PAGE_LENGTH] ?? 0) + amount;
}

export function fill(array: PagedArray, first: number, count: number, value: number): void {
  for (let index = first, end = first + count; index < end;) {
    const number = Math.floor(index / PAGE_LENGTH);
    const offset = index % PAGE_LENGTH;
    const length = Math.min(PAGE_LENGTH - offset, end - index);
    if (length === PAGE_LENGTH) array.pages.set(number, value);
    else if (length === 1) spread(array, number)[offset] = value;
    else spread(array, number).fill(value, offset, offset + length);
    index += length;
  }
}

/** Visits each longest stretch of equal values within the range, in order. */
export function forEachRun(
  array: PagedArray,
  first: number,
  count: number,
  visit: (first: number, count: number, value: number) => void,
): void {
  const end = first + count;
  let start = first;
  let value = valueAt(array, first);
  const meet = (index: number, next: number): void => {
    if (next === value) return;
    visit(start, index - start, value);
    start = index;
    value = next;
  };
  for (let index = first + 1; index < end;) {
    const page = array.pages.get(Math.floor(index / PAGE_LENGTH)) ?? 0;
    const stop = Math.min(end, index - (index % PAGE_LENGTH) + PAGE_LENGTH);
    if (typeof page === 'number') meet(index, page);
    else for (let at = index; at < stop; at++) meet(at, page[at % PAGE_LENGTH] ?? 0);
    index = stop;
  }
  if (count > 0) visit(start, end - start, value);
}

/** The stretches of whole pages that were ever written to, in order. Every value outside them is 0. */
export function extentOf(...arrays: readonly PagedArray[]): { first: number; count: number }[] {
  const stretches: { first: number; count: number }[] = [];
  for (const number of [...new Set(arrays.flatMap(({ pages }) => [...pages.keys()]))].sort((a, b) => a - b)) {
    const last = stretches.at(-1);
    if (last !== undefined && last.first + last.count === number * PAGE_LENGTH) last.count += PAGE_LENGTH;
    else stretches.push({ first: number * PAGE_LENGTH, count: PAGE_LENGTH });
  }
  return stretches;
}
