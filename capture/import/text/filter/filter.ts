/** Leaves out the lines of a large text that cannot matter, before they are decoded. docs/performance.md explains it. */
import type { Choice, LineChooser } from '../../input/text.js';
import type { TextFormat } from '../format.js';
import { IN_BLOCK, LineJudge, SINGLE, XEN, type Printer } from './judge.js';

export const FILTERED = 'no sign of evidence or of trouble';

/** This many lines before a block are kept, because they show how a text was wrapped. */
const LINES_BEFORE = 8;
/** This many lines of each printer are kept after a block. Its reader has closed it by then. */
const LINES_AFTER = 80;
/** After a chunk in which every line mattered, some are read without the filter. Their number doubles while that repeats. */
const RESTING_CHUNKS = { first: 1, most: 16 };

export class LineFilter implements LineChooser {
  private resting = 0;
  private lastRest = 0;
  private judge: LineJudge | null = null;
  /** How many more lines of each printer follow a block. The lines before the filter began may have been one. */
  private readonly owed: Record<Printer, number> = [LINES_AFTER, LINES_AFTER, LINES_AFTER];

  /** `onLeftOut` is given the number of lines, and the line number of the first. */
  constructor(
    private readonly formats: readonly TextFormat[],
    private readonly onLeftOut: (count: number, place: number) => void,
  ) {}

  choose(bytes: Buffer, firstNumber: number, isLast: boolean): Choice | null {
    if (this.resting-- > 0) return null;
    const judge = (this.judge ??= new LineJudge(this.formats));
    const { owed } = this;
    const starts = [0];
    const isKept: boolean[] = [];
    let lastOfXen = 0;
    // Xen may print the frame that it is about to crash for in the line before the crash.
    const keepBefore = (): void => void (isKept.fill(true, -LINES_BEFORE)[lastOfXen] = true);
    for (let start = 0; start < bytes.length;) {
      const { months } = judge;
      const verdict = judge.verdict(bytes, start);
      const { printer } = judge;
      // The dates on both sides of a new month show whether a new year has begun.
      const isNewMonth = judge.months !== months;
      isKept.push(owed[printer] > 0 || verdict === SINGLE);
      if (owed[printer] > 0) owed[printer]--;
      if (verdict === IN_BLOCK || isNewMonth) keepBefore();
      if (verdict === IN_BLOCK) owed[0] = owed[1] = owed[2] = LINES_AFTER;
      if (printer === XEN) lastOfXen = isKept.length - 1;
      starts.push((start = judge.newline + 1));
    }
    // The next bytes may begin with a block.
    if (!isLast) keepBefore();
    let leftOut = 0;
    for (const kept of isKept) if (!kept) leftOut++;
    const rest = Math.min(Math.max(2 * this.lastRest, RESTING_CHUNKS.first), RESTING_CHUNKS.most);
    this.resting = this.lastRest = leftOut === 0 && isKept.length > LINES_AFTER ? rest : 0;
    if (this.resting > 0) owed[0] = owed[1] = owed[2] = LINES_AFTER;
    if (leftOut > 0) this.onLeftOut(leftOut, firstNumber + isKept.indexOf(false));
    return { starts, isKept };
  }
}
