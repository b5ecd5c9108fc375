/** Splits a line of `xenstore-ls`, and the command that printed it. */
import { normalisePath, type Permissions } from '../../../../../domain/xenstore.js';

export interface ListedLine {
  readonly indent: number;
  /** With `-f`, the whole path. */
  readonly name: string;
  /** Null if it could not be read. */
  readonly value: string | null;
  readonly partial: boolean;
  readonly permissions: Permissions | null;
}

export interface ListingCommand {
  /** Null if it was given several paths, or a relative one, whose meaning depends on where it ran. */
  readonly root: string | null;
  /** Its output went through a program that may have dropped lines. */
  readonly filtered: boolean;
}

const NODE = /^( *)([\w@/-]+) = "(.*)"(?:[ .]*\(([nrwb]\d+(?:,[nrwb]\d+)*)\))?( [ .]*)?$/;
const CUT_MARK = /\\\.\.\.$/;
const NAMED_ESCAPES: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r' };

/** Most nodes have the permissions of the node before, and share its list. */
let lastList: { readonly text: string; readonly entries: Permissions } = { text: '', entries: [] };

function listOf(text: string): Permissions {
  if (text !== lastList.text) lastList = { text, entries: text.split(',') };
  return lastList.entries;
}

export function splitListedLine(text: string): ListedLine | null {
  const [, spaces = '', name, printed = '', permissions] = NODE.exec(text) ?? [];
  if (name === undefined) return null;
  // With -f no value is cut. A value that looks cut really ends in a backslash and three dots.
  const partial = CUT_MARK.test(printed) && !name.includes('/');
  const value = unescapeValue(partial ? printed.replace(CUT_MARK, '') : printed);
  return {
    indent: spaces.length,
    name,
    value,
    partial,
    permissions: permissions === undefined ? null : listOf(permissions),
  };
}

/** A node whose value could not be read is its name and a colon. */
export function splitUnreadLine(text: string): ListedLine | null {
  const [, spaces = '', name] = /^( *)([\w@/-]+):$/.exec(text) ?? [];
  return name === undefined ? null : { indent: spaces.length, name, value: null, partial: false, permissions: null };
}

/** A cut may leave half an escape at the end. */
function unescapeValue(text: string): string {
  return text.replace(
    /\\(?:(00[0-7])|x([0-9a-f]{2})|(?:0{0,2}|x[0-9a-f]?)$|(.))/g,
    (_, octal?: string, hex?: string, letter?: string) => {
      if (letter !== undefined) return NAMED_ESCAPES[letter] ?? letter;
      const digits = octal ?? hex;
      return digits === undefined ? '' : String.fromCharCode(parseInt(digits, 16));
    },
  );
}

export function splitListingCommand(text: string): ListingCommand | null {
  const [first = '', ...filters] = text.replace(/\s2>&1/, '').split('|');
  const [, rest] = /^\s*(?:sudo\s+)?(?:\S*\/)?xenstore[- ]ls(\s.*|)$/.exec(first) ?? [];
  if (rest === undefined) return null;
  const paths = rest.split(/\s+/).filter((word) => word !== '' && !word.startsWith('-'));
  const path = paths.length > 1 ? '' : (paths[0] ?? '/').replace(/^(["'])(.*)\1$/, '$2');
  return {
    root: /^\/[\w@/-]*$/.test(path) ? normalisePath(path) : null,
    filtered: filters.some((filter) => !/^\s*(?:cat|tee(?:\s+\S+)*)\s*$/.test(filter)),
  };
}
