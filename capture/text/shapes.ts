import type { TextFormat } from './format.js';

/** What the formats together make of the look of a line. */
export class Shapes {
  constructor(private readonly formats: readonly TextFormat[]) {}

  fit(text: string): ReturnType<TextFormat['fit']> {
    let best: 'start' | null = null;
    for (const format of this.formats) {
      const fit = format.fit(text);
      if (fit === 'whole') return fit;
      best ??= fit;
    }
    return best;
  }

  /** Whether `next` begins a record of the format that `text` is of. It is then no continuation, even if it is not whole. */
  startsAnother(text: string, next: string): boolean {
    return this.formats.some(
      (format) => format.fit(next) === 'start' && (format.fit(text) !== null || this.fit(text) === null),
    );
  }
}
