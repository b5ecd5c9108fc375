/** Seeded damage to a sample. Most of it is shaped to get past a parser's first checks. */
import type { Dice } from '../model/dice.js';

export type Mutation = (bytes: Buffer, dice: Dice) => Buffer;

const POWERS = [0n, 7n, 8n, 9n, 15n, 16n, 20n, 22n, 31n, 32n, 40n, 52n, 53n, 63n, 64n, 100n];
const TOKENS = [
  ...['\0', '\r', '\n', '\t', '\x1b[', '\xff', '\xc2\x9b', '\xed\xa0\x80', '\\', '\\ud800', '"', '/', '//', '..', '%'],
  ...['-', '.', 'e9', '=\n', '> ', '(', ')', '[', '{', 'null', '[]', '{}', '__proto__', 'constructor', 'NaN', '(XEN) '],
  ...['\n[...]\n', '\n# xenstore-ls -p /local\n'],
];

/** Where a number outgrows a field, or a double. */
const edge = (dice: Dice): bigint => 2n ** dice.pick(POWERS)! - BigInt(dice.below(2));

const spliced = (bytes: Buffer, at: number, length: number, added: Buffer | string = ''): Buffer =>
  Buffer.concat([
    bytes.subarray(0, at),
    typeof added === 'string' ? Buffer.from(added, 'latin1') : added,
    bytes.subarray(at + length),
  ]);

function stretch(bytes: Buffer, dice: Dice): Buffer {
  const at = dice.below(bytes.length);
  return bytes.subarray(at, at + 1 + dice.below(2 ** dice.below(8)));
}

/** Replaces one match of the pattern. `other` is another of them. */
const replacing =
  (pattern: RegExp, make: (found: string, other: string, dice: Dice) => string): Mutation =>
  (bytes, dice) => {
    const matches = [...bytes.toString('latin1').matchAll(pattern)];
    const [found, other] = [dice.pick(matches), dice.pick(matches)];
    return found ? spliced(bytes, found.index, found[0].length, make(found[0], other![0], dice)) : bytes;
  };

const overwriting =
  (make: (bytes: Buffer, at: number, dice: Dice) => Buffer): Mutation =>
  (bytes, dice) => {
    const [copy, at] = [Buffer.from(bytes), dice.below(bytes.length)];
    make(bytes, at, dice).copy(copy, at);
    return copy;
  };

const NUMBER = /\b(?:0x[0-9a-f]+|\d+)\b/g;
const LINE = /.*\n/g;

const edgeNumber = replacing(NUMBER, (found, _, dice) =>
  found.startsWith('0x') ? `0x${edge(dice).toString(16)}` : String(edge(dice)),
);
const anyByte = overwriting((_, __, dice) => Buffer.of(dice.below(256)));

/** These leave every other byte where it is. */
export const IN_PLACE: readonly Mutation[] = [
  anyByte,
  overwriting((bytes, at, dice) => Buffer.of(bytes[at] ^ (1 << dice.below(8)))),
  overwriting((bytes, _, dice) => stretch(bytes, dice)),
  overwriting((_, __, dice) => {
    const word = Buffer.from(BigUint64Array.of(edge(dice)).buffer);
    return word.subarray(0, dice.pick([1, 2, 4, 8]));
  }),
];

const RESIZING: readonly Mutation[] = [
  (bytes, dice) => bytes.subarray(0, dice.below(bytes.length)),
  (bytes, dice) => spliced(bytes, dice.below(bytes.length), stretch(bytes, dice).length),
  (bytes, dice) => spliced(bytes, dice.below(bytes.length), 0, stretch(bytes, dice)),
];

export const BINARY = [...IN_PLACE, ...IN_PLACE, ...RESIZING];

/** These mostly leave a text well formed, but saying something absurd. */
export const ABSURD: readonly Mutation[] = [
  edgeNumber,
  edgeNumber,
  edgeNumber,
  replacing(NUMBER, (found, other) => (found.startsWith('0x') === other.startsWith('0x') ? other : found)),
  replacing(/true|false/g, (found) => String(found === 'false')),
  replacing(LINE, (found, other, dice) => dice.pick(['', other, found + found, other + found])),
];

export const TEXT: readonly Mutation[] = [
  ...ABSURD,
  ...RESIZING,
  anyByte,
  replacing(/[\w-]+/g, (_, other) => other),
  replacing(/[\w-]+/g, (_, __, dice) => dice.pick(TOKENS)!),
  replacing(/\d+/g, (found, _, dice) => dice.pick(['0', '9'])!.repeat(found.length)),
  (bytes, dice) => spliced(bytes, dice.below(bytes.length + 1), 0, dice.pick(TOKENS)),
  // A pattern that backtracks shows on a long repeat.
  replacing(/[^\n]{1,3}/g, (found, _, dice) => found.repeat(2 ** dice.below(10))),
];

export function mutated(sample: Buffer | string, mutations: readonly Mutation[], dice: Dice): Buffer {
  let bytes: Buffer = Buffer.from(sample);
  for (let left = 1 + dice.below(2 ** dice.below(4)); left > 0; left--) bytes = dice.pick(mutations)!(bytes, dice);
  return bytes;
}
