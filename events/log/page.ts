/** A page of rows that were read, in a form that is cheap to pass between threads. */
import type { Seq } from '../../domain/ids.js';
import type { Admission, Filter } from './filter.js';
import type { Row } from './rows.js';

export interface PageRequest {
  readonly sql: string;
  readonly parameters: {
    readonly from: Seq;
    readonly to: Seq;
    readonly rows: number;
    readonly domain?: number | undefined;
  };
  /** Set if the page is whole blocks, to be checked against the chain. */
  readonly check?: {
    /** The end of the log as the reader saw it. */
    readonly length: Seq;
    readonly head: Uint8Array;
    /** The rows that stay in the page after the check. */
    readonly kept: Required<Pick<Filter, 'from' | 'to'>> & Admission;
  };
}

export interface Page {
  readonly rows: number;
  /** The plain columns and the sizes of the bodies, one column after the other. NaN is null, or an entry of `others`. */
  readonly numbers: Float64Array<ArrayBuffer>;
  /** The cells that are no numbers, by their place in `numbers`. */
  readonly others: ReadonlyMap<number, string>;
  /** All the bodies, joined. */
  readonly bodies: Uint8Array;
  /** The first block whose rows do not have its hash, if that was checked. */
  readonly brokenBlock: number | null;
}

/** `answer` is the result of a query for a page, as filter.ts makes them. */
export function pageOf(answer: readonly unknown[][]): Page {
  const [bodies, ...texts] = answer[0] as [Buffer | null, ...string[]];
  const columns = texts.map((json) => JSON.parse(json) as (number | string | null)[]);
  const rows = columns[0]?.length ?? 0;
  const numbers = new Float64Array(rows * columns.length).fill(NaN);
  const others = new Map<number, string>();
  columns.forEach((cells, column) => {
    for (let index = 0; index < rows; index++) {
      const cell = cells[index];
      if (typeof cell === 'number') numbers[column * rows + index] = cell;
      else if (typeof cell === 'string') others.set(column * rows + index, cell);
    }
  });
  return { rows, numbers, others, bodies: bodies ?? new Uint8Array(0), brokenBlock: null };
}

const [SEQ, LABEL, BODY_SIZE, COLUMNS] = [0, 1, 8, 9];

/** Gives a page with only some of the rows. It reuses the memory of `page`. */
export function withRowsWhere(page: Page, isKept: (seq: Seq, label: number) => boolean): Page {
  const { rows, numbers, bodies } = page;
  const kept: number[] = [];
  let [size, keptFrom, at] = [0, 0, 0];
  const moveBodies = (): void => {
    if (keptFrom > size && at > keptFrom) bodies.copyWithin(size, keptFrom, at);
    size += at - keptFrom;
  };
  for (let index = 0; index < rows; index++) {
    const end = at + (numbers[BODY_SIZE * rows + index] as number);
    if (isKept(numbers[SEQ * rows + index] as number, numbers[LABEL * rows + index] as number)) kept.push(index);
    else {
      moveBodies();
      keptFrom = end;
    }
    at = end;
  }
  if (kept.length === rows) return page;
  moveBodies();
  const others = new Map<number, string>();
  for (const [place, cell] of page.others) {
    const index = kept.indexOf(place % rows);
    if (index >= 0) others.set(Math.floor(place / rows) * kept.length + index, cell);
  }
  for (let column = 0, to = 0; column < COLUMNS; column++)
    for (const index of kept) numbers[to++] = numbers[column * rows + index] as number;
  return { ...page, rows: kept.length, others, bodies: bodies.subarray(0, size) };
}

const row: unknown[] = new Array<unknown>(COLUMNS).fill(null);

/** The result is valid until the next call. */
export function rowAt({ rows, numbers, others }: Page, index: number): Row<number> {
  for (let column = 0, at = index; column < row.length; column++, at += rows) {
    const number = numbers[at] as number;
    // As an integer, a small number takes no memory of its own.
    if ((number | 0) === number) row[column] = number | 0;
    else if (!Number.isNaN(number)) row[column] = number;
    else row[column] = others.size === 0 ? null : (others.get(at) ?? null);
  }
  return row as unknown as Row<number>;
}
