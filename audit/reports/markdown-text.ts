/**
 * Puts any text into Markdown so that it stays text. A backslash is not enough for that, because bug trackers find
 * mentions, issue numbers, addresses and emoji after they have parsed the Markdown. They leave only code alone.
 */
import { printable } from './plain.js';

/** A command or a setting that a message has put in backticks itself. */
const OWN_CODE = /`[\w/-](?:[\w ./;=*-]*[\w/=*])?`/;
const TOKEN = new RegExp(String.raw`(?<=^| )([("]*)(?:(${OWN_CODE.source})|([^ ]+?))([)".,;:?]*)(?= |$)`, 'g');
const PLAIN_WORD = /^(?!.*gh-\d)-?[\p{L}\p{N}]+(?:[-',][\p{L}\p{N}]+|(?<=\d)[.:]\d+)*$/iu;

/** A run of backticks that is longer than any in the text. */
function fenceFor(text: string, least: number): string {
  return '`'.repeat((text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), least));
}

export function code(text: string): string {
  const [fence, space] = [fenceFor(text, 1), /^`|`$/.test(text) ? ' ' : ''];
  return `${fence}${space}${printable(text)}${space}${fence}`;
}

export function codeBlock(lines: readonly string[]): string {
  const body = lines.map(printable).join('\n');
  return `${fenceFor(body, 3)}text\n${body}\n${fenceFor(body, 3)}`;
}

/**
 * One line. Each word that is more than letters and digits is set as code. Backticks that also occur in `fromLogs` are
 * not the message's own, so they are shown.
 */
export function prose(text: string, fromLogs = ''): string {
  const word = (all: string, before: string, own: string | undefined, core: string, after: string): string => {
    const isKept = own === undefined ? PLAIN_WORD.test(core) : !fromLogs.includes(own);
    return isKept ? all : `${before}${code(own ?? core)}${after}`;
  };
  // A number at the start of a line would begin a list.
  return printable(text)
    .trim()
    .replace(TOKEN, word)
    .replace(/^(\d+)([.)])(?= |$)/, '$1\\$2');
}
