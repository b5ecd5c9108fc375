/** Splits a line of oxenstored's access log into its columns. */
import { isGuestId, type DomId } from '../../domain/ids.js';

export const VERBS = [
  ...['write', 'mkdir', 'rm', 'setperms', 'read', 'directory', 'getperms', 'watch', 'unwatch', 'reset watches'],
  ...['introduce', 'release', 'settarget', 'resume', 'getdomain', 'is introduced', 'debug', 'invalid'],
  ...['t start', 't end', 'commit', 'coalesce', 'conflict', 'newconn', 'endconn', 'error', 'w event', 'w notfired'],
] as const;
export type Verb = (typeof VERBS)[number];

export interface AccessLine {
  /** `A3` for a socket, `D3` for a domain's ring, and empty for a remark by the daemon itself. */
  readonly connection: string;
  /** A socket acts as domain 0. */
  readonly domain: DomId;
  /** 0 outside a transaction. */
  readonly transaction: number;
  /** The daemon is running a transaction again after a conflict. */
  readonly replayed: boolean;
  readonly verb: Verb;
  /** The payload, one character a byte. The log has turned each NUL into a space. */
  readonly data: string;
  /** The daemon cut the line short. */
  readonly cut: boolean;
}

const VERB_NAMED = new Map<string | undefined, Verb>(VERBS.map((verb) => [verb, verb]));
export const COLUMNS = new RegExp(
  `^ *(?:(r\\(\\d+\\):)?([AD]\\d+)(?:\\.(-?\\d+))? +|=======> +|(?=debug))(${VERBS.join('|')})(?: +|$)`,
);
const FILE_COLUMNS = new RegExp(String.raw`^\[\d{8}T\d\d:\d\d:\d\d\.\d{3}Z\] ${COLUMNS.source.slice(1)}`);
const NAMED_ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', r: '\r', b: '\b' };

/** A line of the file form. `lineLimit` is the daemon's `access-log-nb-chars`, or null if it cuts no lines. */
export function splitFileLine(line: string, lineLimit: number | null): AccessLine | null {
  const columns = FILE_COLUMNS.exec(line);
  if (columns === null) return null;
  const cut = line.length + 1 === lineLimit && line.endsWith('..');
  return lineOf(columns, line.slice(columns[0].length, cut ? -2 : undefined), cut);
}

/** What follows the timestamp of the file form, or the tag of a syslog form. */
export function splitAccessMessage(message: string, cut: boolean): AccessLine | null {
  const columns = COLUMNS.exec(message);
  return columns && lineOf(columns, message.slice(columns[0].length), cut);
}

function lineOf(columns: RegExpExecArray, payload: string, cut: boolean): AccessLine | null {
  const connection = columns[2] ?? '';
  const verb = VERB_NAMED.get(columns[4]);
  const domain = connection.startsWith('D') ? Number(connection.slice(1)) : 0;
  if (verb === undefined || !isGuestId(domain)) return null;
  const data = unescapeOcaml(payload);
  return {
    connection,
    domain,
    transaction: Number(columns[3] ?? 0),
    replayed: columns[1] !== undefined,
    verb,
    data,
    cut,
  };
}

/** Undoes `String.escaped`, whose numbers are decimal. An escape that a cut left unfinished is dropped. */
function unescapeOcaml(text: string): string {
  if (!text.includes('\\')) return text;
  return text.replace(/\\(?:(\d{3})|\d{0,2}$|(.))/g, (_, code?: string, letter?: string) => {
    if (code !== undefined) return String.fromCharCode(Number(code));
    return letter === undefined ? '' : (NAMED_ESCAPES[letter] ?? letter);
  });
}
