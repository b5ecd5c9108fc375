/** What Xen prints before a message: "(XEN) [stamp] file.c:123:d0v1 ", any part of which may be missing. */
import type { DomId } from '../../../../../domain/ids.js';
import type { Stamp } from '../../../../evidence.js';
import { PhraseFields } from '../../phrase.js';

export interface ConsoleLine {
  /** The line began with "(XEN)" or "(dN)", so it comes from the console whatever its text is. */
  readonly marked: boolean;
  /** For "(dN)": the message is that guest's own text. */
  readonly guest: DomId | null;
  readonly stamp: Stamp | null;
  /** The domain and virtual CPU that were running. */
  readonly domain: DomId | null;
  readonly vcpu: number | null;
  /** The "d0v1 " before the message, or nothing. */
  readonly caller: string;
  readonly message: string;
}

const MARK = String.raw`(?<mark>\((?:XEN|d(?<guest>\d{1,5}))\)\s*)?`;
const DATE = String.raw`(?<day>\d{4}-\d\d-\d\d)\s+(?<time>\d\d:\d\d:\d\d(?<ms>\.\d{3})?)`;
const STAMP = String.raw`(?:\[(?:${DATE}|\s*(?<seconds>\d{1,9})\.(?<us>\d{6})|(?<cycles>[\da-f]{16}))\]\s*)?`;
const FILE = String.raw`(?:(?:\[VT-D\])?[\w./-]+\.[chS]:\d+:\s*)?`;
/** Before Xen 4.5 it is "d0", and only ever follows a file. Without a file, "d1 is limited to" is a message. */
const CALLER = String.raw`(?:(?:(?<=:)|(?=d\S+v\d))d(?:(?<domain>\d+)|\[\w+\])(?:v(?<vcpu>\d+))?(?:\s+|$))?`;
export const CONSOLE_PREFIX = new RegExp(`^${MARK}${STAMP}${FILE}(?<caller>${CALLER})`);

function stampOf(fields: PhraseFields): Stamp | null {
  const cycles = fields.word('cycles');
  if (cycles !== null) return { clock: 'tsc', ns: cycles, grainNs: 1 };
  const seconds = fields.count('seconds');
  if (seconds !== null) {
    return { clock: 'xen', ns: BigInt(seconds * 1e6 + (fields.count('us') ?? 0)) * 1000n, grainNs: 1000 };
  }
  const day = fields.text('day');
  const ms = day === null ? NaN : Date.parse(`${day}T${fields.text('time') ?? ''}Z`);
  if (!(ms >= 0)) return null;
  return { clock: 'utc', ns: BigInt(ms) * 1_000_000n, grainNs: fields.text('ms') === null ? 1e9 : 1e6 };
}

export function splitPrefix(line: string): ConsoleLine {
  const text = line.trim();
  const match = CONSOLE_PREFIX.exec(text);
  const fields = new PhraseFields(match?.groups ?? {});
  const domain = fields.domain();
  const caller = fields.text('caller') ?? '';
  return {
    marked: fields.text('mark') !== null,
    guest: fields.count('guest', 0xffff),
    stamp: stampOf(fields),
    domain,
    vcpu: domain === null ? null : fields.uint32('vcpu'),
    caller,
    message: text.slice(match?.[0].length),
  };
}
