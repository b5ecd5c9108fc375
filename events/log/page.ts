/** A page of rows that were read, in a form that is cheap to pass between threads. */
import type { Seq } from '../../domain/ids.js';
import type { Row } from './rows.js';

export interface PageRequest {
  readonly sql: string;
  readonly parameters: {
    readonly from: Seq;
    readonly to: Seq;
    readonly rows: number;
    readonly domain?: number | undefined;
  };
  /** Set if the page is whole blocks, to be checked against the chain. It is the end of the log as the reader saw it. */
  readonly chain?: { readonly length: Seq; readonly head: Uint8Array };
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

export const labelAt = ({ rows, numbers }: Page, index: number): number => numbers[rows + index] as number;

export const bodySizeAt = ({ rows, numbers }: Page, index: number): number => (numbers[8 * rows + index] as number) | 0;

const row: unknown[] = new Array<unknown>(9).fill(null);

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
