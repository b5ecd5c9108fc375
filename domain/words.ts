/** Numbers, sizes and lists in words. */
import { PAGE_BYTES } from './frames.js';
import { hex, type DomId, type Mfn } from './ids.js';

const MAX_LISTED = 8;

/** With commas, and three decimals at most. `Intl` takes longer to start than most commands take to run. */
export const number = (value: number): string =>
  String(Number(value.toFixed(3))).replace(/(?<=^-?\d+)(?=(\d{3})+(?!\d))/g, ',');

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${number(count)} ${count === 1 ? noun : plural}`;
}

export function size(pages: number): string {
  const kib = (pages * PAGE_BYTES) / 1024;
  return kib < 1024 ? `${number(kib)} KiB` : `${number(Math.round(kib / 102.4) / 10)} MiB`;
}

export const pagesAndSize = (pages: number): string => `${counted(pages, 'page')} (${size(pages)})`;

export function duration(ns: number): string {
  return ns < 1e9 ? `${number(Math.round(ns / 1e6))} ms` : `${number(Math.round(ns / 1e8) / 10)} s`;
}

/** "a", "a and b", "a, b and c", or the first few and how many more there are. */
export function listed(items: readonly string[]): string {
  const shown =
    items.length > MAX_LISTED ? [...items.slice(0, MAX_LISTED), `${number(items.length - MAX_LISTED)} more`] : items;
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} and ${shown.at(-1) ?? ''}`;
}

export const capitalised = (text: string): string => text.replace(/^(?!dom0)./, (first) => first.toUpperCase());

export function frameRange(mfn: Mfn | bigint, count = 1): string {
  return count === 1 ? `frame ${hex(mfn)}` : `frames ${hex(mfn)}-${hex(Number(mfn) + count - 1)}`;
}

export const grantName = (granter: DomId, ref: number): string => `grant ${String(granter)}:${String(ref)}`;
