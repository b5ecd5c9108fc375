import type { TextFormat } from './format.js';

type Fit = ReturnType<TextFormat['fit']>;

const MAX_REMEMBERED = 4096;
const MAX_REMEMBERED_CHARACTERS = 256;

/** Asks all the formats whether a line is whole, or only the start of a record. */
export class Shapes {
  /** Undoing a wrap asks about each line several times. */
  private readonly fits = new Map<string, Fit>();

  constructor(private readonly formats: readonly TextFormat[]) {}

  fit(text: string): Fit {
    if (text.length > MAX_REMEMBERED_CHARACTERS) return this.bestFit(text);
    const known = this.fits.get(text);
    if (known !== undefined) return known;
    if (this.fits.size === MAX_REMEMBERED) this.fits.clear();
    const fit = this.bestFit(text);
    this.fits.set(text, fit);
    return fit;
  }

  /** Whether each line is plainly a whole record of the same format. */
  arePlain(lines: readonly { readonly text: string }[]): boolean {
    return this.formats.some(
      ({ plainLine }) => plainLine !== undefined && lines.every(({ text }) => plainLine.test(text)),
    );
  }

  private bestFit(text: string): Fit {
    let best: 'start' | null = null;
    for (const format of this.formats) {
      const fit = format.fit(text);
      if (fit === 'whole') return fit;
      best ??= fit;
    }
    return best;
  }

  /**
   * Whether `next` begins a record of the same format as `text`. If so, it is not a continuation, even if it is not
   * whole.
   */
  startsAnother(text: string, next: string): boolean {
    if (this.fit(next) === null) return false;
    return this.formats.some(
      (format) => format.fit(next) === 'start' && (format.fit(text) !== null || this.fit(text) === null),
    );
  }
}
