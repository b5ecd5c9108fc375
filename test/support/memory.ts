import type { MemoryUse } from '../../index.js';

/** A number that `xl info` printed. */
export const figureOf = (xlInfo: string, key: string) => Number(new RegExp(`^${key} +: (\\d+)$`, 'm').exec(xlInfo)![1]);

/** What must equal the total. */
export function sumOfParts({ freePages, xenPages, unexplainedPages, domains }: MemoryUse) {
  const parts = [freePages, xenPages, unexplainedPages, ...domains.flatMap((each) => [each.pages, each.overheadPages])];
  return parts.reduce<number>((sum, pages) => sum + (pages ?? 0), 0);
}
