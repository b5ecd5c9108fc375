/** Splits the lines of C xenstored's trace. From Xen 4.18 on they begin with a topic, such as `io: `. */
import { isGuestId, type DomId } from '../../domain/ids.js';
import type { Stamp } from '../evidence.js';

export interface Message {
  readonly direction: 'IN' | 'OUT';
  /** The address of the connection, which the daemon reuses once that is closed. */
  readonly connection: string;
  /** Only newer daemons print it. */
  readonly domain: DomId | null;
  /** Of a request: 0 outside a transaction. No daemon prints it, but the recorder's tap may know it. */
  readonly transaction: number | null;
  readonly stamp: Stamp | null;
  readonly type: string;
  /** The trace has turned each NUL into a space, and left newlines as they are. */
  readonly payload: string;
  /** How the payload's bytes became characters. */
  readonly encoding: 'utf8' | 'latin1';
  /** The closing bracket is on this line. */
  readonly closed: boolean;
  /** A long reply is printed when it starts to leave, and again when it has left. */
  readonly repeated: boolean;
}

export type Remark =
  | { readonly is: 'opened' | 'closed'; readonly connection: string }
  | { readonly is: 'orphan'; readonly path: string; readonly heir: DomId | null }
  | { readonly is: 'reopened' | 'checking' | 'other' };

const MESSAGE =
  /^(?:io: )?(IN|OUT)(?:\((START|END|ERR)\))? (0x[0-9a-f]+) (?:\(?d(\d+)\)? )?(\d{4})(\d\d)(\d\d) (\d\d:\d\d:\d\d) (?:XS_)?([A-Z_*]+) \((.*)$/s;
const MESSAGE_START = /^(?:io: )?(?:IN|OUT)(?:\(\w+\))? 0x[0-9a-f]+(?: |$)/;
const CONNECTION = /^(?:obj: )?(CREATE|DESTROY) connection (0x[0-9a-f]+)$/;
const ORPHAN = /^(?:orphaned node (\S+) (?:deleted|moved to dom(0))|moving orphaned node (\S+) to dom(\d+))$/;
const OTHER = [
  /^(?:obj: )?(?:CREATE|DESTROY) (?:watch|transaction) 0x[0-9a-f]+$/,
  /^wrl: dom +\d+ .* discard$/,
  /^(?:wrl: domain \d+ credit=|(?:acc|tdb|TDB): |Checking store complete\.)/,
  /^(?:CONN 0x[0-9a-f]+ ignored|Stalling connection 0x|Delaying transaction start for connection)/,
  /^(?:watch event path \S+ for domain \d+ timed out|dropping duplicate watch )/,
];

/** Every line of the trace matches one of these, apart from the rest of a payload. */
export const TRACE_LINES = [MESSAGE_START, CONNECTION, ORPHAN, ...OTHER, /^(?:\*{3}|Checking store \.{3})$/];

export function splitTraceMessage(text: string): Message | null {
  const [, direction, phase, connection, id, year, month, day, time, type, rest] = MESSAGE.exec(text) ?? [];
  if (connection === undefined || type === undefined || rest === undefined) return null;
  const ms = Date.parse(`${[year, month, day].join('-')}T${time ?? ''}Z`);
  const closed = /\) *$/.test(rest);
  return {
    direction: direction === 'IN' ? 'IN' : 'OUT',
    connection,
    domain: isGuestId(Number(id)) ? Number(id) : null,
    transaction: null,
    stamp: ms >= 0 ? { clock: 'local', ns: BigInt(ms) * 1_000_000n, grainNs: 1e9 } : null,
    type,
    payload: closed ? rest.slice(0, rest.lastIndexOf(')')) : rest,
    encoding: 'utf8',
    closed,
    repeated: phase === 'START',
  };
}

export function splitRemark(line: string): Remark | null {
  const text = line.trimEnd();
  if (OTHER.some((pattern) => pattern.test(text))) return { is: 'other' };
  if (text === '***') return { is: 'reopened' };
  if (text === 'Checking store ...') return { is: 'checking' };
  const [, verb, connection] = CONNECTION.exec(text) ?? [];
  if (connection !== undefined) return { is: verb === 'CREATE' ? 'opened' : 'closed', connection };
  const orphan = ORPHAN.exec(text);
  if (orphan === null) return null;
  const heir = Number(orphan[2] ?? orphan[4]);
  return { is: 'orphan', path: orphan[1] ?? orphan[3] ?? '', heir: isGuestId(heir) ? heir : null };
}

export function startsRecord(text: string): boolean {
  return MESSAGE_START.test(text) || /^(?:wrl: dom |(?:moving )?orphaned node )/.test(text);
}
