/** Finds known words in the bytes of a line. Each byte costs one step in a table, however many words there are. */

/** Letters have the same class in both cases. A word is made of letters and underscores, as in the catalogue. */
const [OTHER, UNDERSCORE, DASH, RARE, NEWLINE, CLASSES] = [0, 27, 28, 29, 30, 32];
/** A state is the offset of its row in the table. The states after these three are the beginnings of known words. */
const [BETWEEN_WORDS, IN_UNKNOWN_WORD, AFTER_DASH] = [0, CLASSES, 2 * CLASSES];
/** Control characters, bytes outside ASCII, and the characters that begin an escape or end a shell prompt. */
const RARE_CHARACTER = /[^\t -~]|[\\#^&=$%]/;

function classOf(character: string): number {
  if (/[A-Za-z]/.test(character)) return character.charCodeAt(0) % 32;
  if (RARE_CHARACTER.test(character)) return character === '\n' ? NEWLINE : RARE;
  return character === '_' ? UNDERSCORE : character === '-' ? DASH : OTHER;
}

const CLASS_OF = Uint8Array.from({ length: 256 }, (_, byte) => classOf(String.fromCharCode(byte)));

/** This is enough for a line of 8 KiB. */
const MAX_FOUND = 1 << 12;

export class WordScanner {
  /** The first `count` are the known words of the latest line, each as its index in `words`. */
  readonly found = new Int32Array(MAX_FOUND);
  count = 0;
  /** The latest line has a rare character, or two dashes in a row. */
  hasRare = false;
  /** The next state for each state and class. A negative entry ends a known word, or meets a rare byte or a newline. */
  private readonly steps: Int32Array;

  /** The words must differ in more than their case. */
  constructor(words: readonly string[]) {
    const row = new Int32Array(CLASSES).fill(IN_UNKNOWN_WORD, 1, DASH).fill(-1, RARE);
    row[DASH] = AFTER_DASH;
    const steps = new Int32Array(CLASSES * words.reduce((sum, { length }) => sum + length, 3));
    let size = 0;
    const addState = (): number => {
      steps.set(row, size);
      return (size += CLASSES) - CLASSES;
    };
    while (size <= AFTER_DASH) addState();
    steps[AFTER_DASH + DASH] = -1;
    words.forEach((word, index) => {
      let state = BETWEEN_WORDS;
      for (let at = 0; at < word.length; at++) {
        const entry = state + (CLASS_OF[word.charCodeAt(at)] as number);
        if (steps[entry] === IN_UNKNOWN_WORD) steps[entry] = addState();
        state = steps[entry] as number;
      }
      for (const ending of [OTHER, DASH, RARE, NEWLINE]) steps[state + ending] = -2 - index;
    });
    steps.copyWithin(AFTER_DASH, BETWEEN_WORDS, DASH);
    this.steps = steps;
  }

  /** Scans the line that begins at `start`. It must have a newline. */
  scan(bytes: Uint8Array, start: number): void {
    const { steps, found } = this;
    this.count = 0;
    this.hasRare = false;
    for (let at = start, state = BETWEEN_WORDS; ; at++) {
      const kind = CLASS_OF[bytes[at] as number] as number;
      state = steps[state + kind] as number;
      if (state >= 0) continue;
      if (state < -1 && this.count < MAX_FOUND) found[this.count++] = -2 - state;
      if (kind === NEWLINE) return;
      if (kind === RARE || state === -1) this.hasRare = true;
      state = kind === DASH ? AFTER_DASH : BETWEEN_WORDS;
    }
  }
}
