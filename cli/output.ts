/** Standard output and standard error. All text is escaped here, so that a guest's text cannot control the terminal. */
import { isAscii } from 'node:buffer';
import { writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { diskProblem, fail } from '../domain/problem.js';

const STDOUT = 1;
const STDERR = 2;
const DELETE = 0x7f;
const BUFFER_CHARACTERS = 1 << 16;

/** Control characters, and those that reorder or break a line. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

const STYLES = { error: 31, warning: 33, note: 36, good: 32, dim: 2, bold: 1 } as const;

/** A piece of a line, plain or in a style. */
export type StyledText = string | { readonly text: string; readonly style: keyof typeof STYLES };

/** The reader has closed the output, as `head` does. */
export class OutputClosed extends Error {}

const escapeUnsafe = (text: string): string =>
  text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);

const pause = new Int32Array(new SharedArrayBuffer(4));

/** Writes it all before returning, so that a long listing is never held in memory. */
function writeBytes(fd: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) {
    try {
      done += writeSync(fd, bytes, done);
    } catch (thrown) {
      const { code, message } = thrown as NodeJS.ErrnoException;
      const file = fd === STDOUT ? 'standard output' : 'standard error';
      if (code === 'EPIPE' || code === 'ECONNRESET') throw new OutputClosed();
      if (code !== 'EAGAIN')
        fail(diskProblem(thrown, file) ?? { tag: 'storage', file, cause: `cannot be written (${message})` });
      Atomics.wait(pause, 0, 0, 1);
    }
  }
}

const colours = isatty(STDOUT) && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
let pending = '';
let progressShown = false;

export function flush(): void {
  const text = pending;
  pending = '';
  if (text !== '') clearProgress();
  writeBytes(STDOUT, Buffer.from(text));
}

function render(span: StyledText): string {
  if (typeof span === 'string') return escapeUnsafe(span);
  return colours ? `\x1b[${String(STYLES[span.style])}m${escapeUnsafe(span.text)}\x1b[0m` : escapeUnsafe(span.text);
}

export function print(...spans: readonly StyledText[]): void {
  pending += `${spans.map(render).join('')}\n`;
  if (pending.length > BUFFER_CHARACTERS) flush();
}

export function printLines(text: string): void {
  for (const line of text.trimEnd().split('\n')) print(line);
}

/** The escapes that `print` makes are JSON's own, so the value survives. */
export function printJson(value: unknown): void {
  printLines(JSON.stringify(value, null, 2));
}

/** Prints whole lines of JSON. JSON itself escapes every control character of ASCII but one. */
export function printJsonBytes(chunk: Uint8Array): void {
  const lines = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
  if (!isAscii(lines) || lines.includes(DELETE)) return printLines(lines.toString());
  flush();
  clearProgress();
  writeBytes(STDOUT, lines);
}

/** Streams a JSON array, an element a line. */
export function printJsonArray<A>(items: Iterable<A>, stringify: (item: A) => string): void {
  let held = '[';
  for (const item of items) {
    print(held, held === '[' ? '' : ',');
    held = `  ${stringify(item)}`;
  }
  print(held);
  print(']');
}

/**
 * Passes on a scenario's output. A pipe gets it unchanged. A terminal gets no control characters but newline and tab.
 */
export function passOn(fd: typeof STDOUT | typeof STDERR): (chunk: Buffer) => void {
  const decoder = new TextDecoder();
  const harmless = (chunk: Buffer): Buffer =>
    Buffer.from(decoder.decode(chunk, { stream: true }).replace(/[^\n\t]+/g, escapeUnsafe));
  return (chunk) => {
    clearProgress();
    writeBytes(fd, isatty(fd) ? harmless(chunk) : chunk);
  };
}

/** A diagnostic. Its further lines are indented, so that a newline in a name cannot begin a line of its own. */
export function tell(message: string): void {
  clearProgress();
  const lines = message.split(/\n(?= {2})/).map(escapeUnsafe);
  writeBytes(STDERR, Buffer.from(`${lines.join('\n')}\n`));
}

/** One line that the next replaces. It shows only on a terminal. */
export function showProgress(message: string): void {
  if (!isatty(STDERR)) return;
  writeBytes(STDERR, Buffer.from(`\r\x1b[K${escapeUnsafe(message).slice(0, (process.stderr.columns || 80) - 1)}`));
  progressShown = true;
}

export function clearProgress(): void {
  if (progressShown) writeBytes(STDERR, Buffer.from('\r\x1b[K'));
  progressShown = false;
}
