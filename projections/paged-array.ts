/**
 * A number for each frame of a host. Its size depends on the number of runs of equal values, not on the number of
 * frames, so a large host needs little memory. Every value is 0 at first.
 */
export interface PagedArray {
  /** Values are 32-bit integers, unless this is set. */
  readonly wide: boolean;
  /**
   * A book is a group of pages with `BOOK_LENGTH` values. It is stored as one number if all its values are equal. An
   * object finds a small number faster than a Map does.
   */
  readonly books: Record<number, number | Page[]>;
  /** How many more pages will store every value as soon as one of their values changes alone. */
  sparePages: number;
}

/** The offset at which each run starts, and its value, in turn. The first starts at 0, and neighbours differ. */
type Runs = number[];
type Values = Int32Array | Float64Array;
/** One value for the whole page, its runs, or every value. */
type Page = number | Runs | Values;

const PAGE_BITS = 12;
const PAGE_LENGTH = 1 << PAGE_BITS;
const BOOK_BITS = 20;
const BOOK_LENGTH = 1 << BOOK_BITS;
const BOOK_PAGES = BOOK_LENGTH / PAGE_LENGTH;
/** No run of frames reaches this index. A guest can name any number, so a higher index reads as 0 and is not stored. */
const LENGTH = 2 ** 41;
/** A page with more runs than this is faster to change if it stores every value. */
const MAX_RUNS = 64;
/** These take 8 MiB at most, and cover 4 GiB of a host. */
const BUSY_PAGES = 256;

export function createPagedArray(wide = false): PagedArray {
  return { wide, books: {}, sparePages: 0 };
}

/** For numbers that change with nearly every event, one frame at a time. It spends some memory to be faster. */
export function createBusyArray(wide = false): PagedArray {
  return { wide, books: {}, sparePages: BUSY_PAGES };
}

/** `&` takes the low bits of any whole number, even one above 2^32. */
const offsetOf = (index: number): number => index & (PAGE_LENGTH - 1);
const pageNumberOf = (index: number): number => (index & (BOOK_LENGTH - 1)) >> PAGE_BITS;
const bookNumberOf = (index: number): number =>
  index >>> 0 === index ? index >>> BOOK_BITS : Math.floor(index / BOOK_LENGTH);

/** The index in `runs` of the run that contains the offset. */
function runAt(runs: Runs, offset: number): number {
  let low = 0;
  let high = runs.length >> 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if ((runs[2 * middle] as number) <= offset) low = middle;
    else high = middle;
  }
  return 2 * low;
}

export function valueAt(array: PagedArray, index: number): number {
  const book = array.books[bookNumberOf(index)] ?? 0;
  const page = typeof book === 'number' ? book : (book[pageNumberOf(index)] as Page);
  if (typeof page === 'number') return page;
  return (Array.isArray(page) ? page[runAt(page, offsetOf(index)) + 1] : page[offsetOf(index)]) as number;
}

function fillRuns(runs: Runs, from: number, to: number, value: number): void {
  const first = runAt(runs, from);
  const last = runAt(runs, to);
  const kept = runs[first] === from ? first : first + 2;
  const following = runs[last + 1] as number;
  const added: Runs = kept === 0 || runs[kept - 1] !== value ? [from, value] : [];
  if (to < PAGE_LENGTH && following !== value) added.push(to, following);
  runs.splice(kept, last + 2 - kept, ...added);
}

function spread(runs: Runs, wide: boolean): Values {
  const values = wide ? new Float64Array(PAGE_LENGTH) : new Int32Array(PAGE_LENGTH);
  for (let at = 0; at < runs.length; at += 2) values.fill(runs[at + 1] as number, runs[at], runs[at + 2]);
  return values;
}

/** Returns the page to store, which may be the same object. */
function fillPage(page: Page, from: number, to: number, value: number, wide: boolean): Page {
  if (to - from === PAGE_LENGTH) return value;
  if (typeof page === 'number' || Array.isArray(page)) {
    const runs = typeof page === 'number' ? [0, page] : page;
    fillRuns(runs, from, to, value);
    return runs.length === 2 ? value : runs.length > 2 * MAX_RUNS ? spread(runs, wide) : runs;
  }
  if (to - from > 1) return page.fill(value, from, to);
  page[from] = value;
  return page;
}

function pagesAround({ books }: PagedArray, index: number): Page[] {
  const book = books[bookNumberOf(index)] ?? 0;
  if (typeof book !== 'number') return book;
  const pages = new Array<Page>(BOOK_PAGES).fill(book);
  books[bookNumberOf(index)] = pages;
  return pages;
}

/** The page that holds an index, if that page stores every value. Busy frames soon lie in such a page. */
function densePageOf({ books }: PagedArray, index: number): Values | null {
  const book = books[bookNumberOf(index)];
  const page = typeof book === 'object' ? book[pageNumberOf(index)] : undefined;
  return typeof page === 'object' && !Array.isArray(page) ? page : null;
}

export function fill(array: PagedArray, first: number, count: number, value: number): void {
  const dense = count === 1 ? densePageOf(array, first) : null;
  if (dense !== null) return void (dense[offsetOf(first)] = value);
  for (let index = Math.max(first, 0), end = Math.min(first + count, LENGTH); index < end;) {
    if (end - index >= BOOK_LENGTH && index % BOOK_LENGTH === 0) {
      array.books[bookNumberOf(index)] = value;
      index += BOOK_LENGTH;
      continue;
    }
    const pages = pagesAround(array, index);
    const number = pageNumberOf(index);
    const from = offsetOf(index);
    const length = Math.min(PAGE_LENGTH - from, end - index);
    const page = fillPage(pages[number] as Page, from, from + length, value, array.wide);
    const isBusy = count === 1 && array.sparePages > 0 && Array.isArray(page);
    if (isBusy) array.sparePages--;
    pages[number] = isBusy ? spread(page, array.wide) : page;
    index += length;
  }
}

/** The first offset from `from` on that has another value, or `to` if there is none before that. */
function endInPage(page: Page, from: number, to: number, value: number): number {
  if (typeof page === 'number') return page === value ? to : from;
  if (Array.isArray(page)) {
    const at = runAt(page, from);
    if (page[at + 1] !== value) return from;
    return at + 2 < page.length ? Math.min(to, page[at + 2] as number) : to;
  }
  let offset = from;
  while (offset < to && page[offset] === value) offset++;
  return offset;
}

/** The first index from `first` on that does not have `value`, or `end` if there is none before it. */
export function endOfRun({ books }: PagedArray, first: number, end: number, value: number): number {
  for (let index = first; index < end;) {
    const book = books[bookNumberOf(index)] ?? 0;
    if (typeof book === 'number') {
      if (book !== value) return index;
      index = (bookNumberOf(index) + 1) * BOOK_LENGTH;
      continue;
    }
    const base = index - offsetOf(index);
    const to = Math.min(PAGE_LENGTH, end - base);
    index = base + endInPage(book[pageNumberOf(index)] as Page, index - base, to, value);
    if (index < base + to) return index;
  }
  return end;
}

/** Visits each run of equal values within the range, in order. The visitor may change the run that it is given. */
export function forEachRun(
  array: PagedArray,
  first: number,
  count: number,
  visit: (first: number, count: number, value: number) => void,
): void {
  const end = Math.min(first + count, LENGTH + 1);
  for (let start = first, left = count; left > 0;) {
    const value = valueAt(array, start);
    const next = endOfRun(array, start + 1, end, value);
    const length = next === end ? left : next - start;
    visit(start, length, value);
    start += length;
    left -= length;
  }
}

export function add(array: PagedArray, first: number, count: number, amount: number): void {
  const offset = offsetOf(first);
  const dense = offset + count <= PAGE_LENGTH ? densePageOf(array, first) : null;
  if (dense !== null) for (let at = offset; at < offset + count; at++) dense[at] = (dense[at] as number) + amount;
  else if (count === 1) fill(array, first, 1, valueAt(array, first) + amount);
  else forEachRun(array, first, count, (start, length, value) => fill(array, start, length, value + amount));
}

/** The ranges of whole books that were written to, in order. Every value outside them is 0. */
export function extentOf(...arrays: readonly PagedArray[]): { first: number; count: number }[] {
  const stretches: { first: number; count: number }[] = [];
  for (const number of [...new Set(arrays.flatMap(({ books }) => Object.keys(books).map(Number)))].sort(
    (a, b) => a - b,
  )) {
    const last = stretches.at(-1);
    if (last !== undefined && last.first + last.count === number * BOOK_LENGTH) last.count += BOOK_LENGTH;
    else stretches.push({ first: number * BOOK_LENGTH, count: BOOK_LENGTH });
  }
  return stretches;
}
