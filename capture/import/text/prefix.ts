/** What syslog, journalctl, dmesg and serial loggers put before a line. */
import { LEAP_YEAR } from '../../../domain/times.js';
import { YEAR_NS, type Clock, type Stamp } from '../../evidence.js';

export interface Prefixed {
  readonly text: string;
  readonly stamp: Stamp | null;
  readonly program: string | null;
  /** The host that the prefix names, as it is spelt there. */
  readonly host: string | null;
}

/** How the months begin in English and in the common European locales, without accents. */
const MONTHS = [
  /^(jan|ene|gen|sty|янв)/,
  /^(fe[bv]|lut|фев)/,
  /^(ma[er]|mrz|mrt|мар)/,
  /^(a[pvb]r|kwi|апр)/,
  /^(ma[yigj]|mei|ма[ия])/,
  /^(jun|juin|giu|cze|июн)/,
  /^(jul|juil|lug|lip|июл)/,
  /^(aug|aou|ago|sie|авг)/,
  /^(se[pt]|wrz|сен)/,
  /^(o[cktu]t|paz|окт)/,
  /^(nov|lis|ноя)/,
  /^(d[ei][czs]|gru|дек)/,
];

const TIME = String.raw`(?<time>\d\d:\d\d:\d\d)(?:[.,](?<fraction>\d{1,9}))?`;
const ZONE = String.raw`(?: ?(?<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)| [A-Z]{1,3}[SDE]T)?`;
const WEEKDAY = String.raw`(?:\p{L}{2,4}\.? )?`;
const DATES = [
  // `journalctl -o short-full` has the name of any zone.
  String.raw`\p{L}{2,4}\.? (?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d) ${TIME} (?!UTC|GMT)[A-Z]{3,5}`,
  String.raw`${WEEKDAY}(?<year>\d{4})[-/](?<month>\d\d)[-/](?<day>\d\d)[T _]${TIME}${ZONE}`,
  String.raw`${WEEKDAY}(?<month>\p{L}{3,10}|\d\d?(?=[月월]))[.月월]? +(?<day>\d\d?) ${TIME}(?: (?<year>\d{4}))?`,
  String.raw`(?<epoch>\d{10})\.(?<fraction>\d{6})(?=\]? \S)`,
  TIME,
].map((date) => new RegExp(String.raw`^(?:\[${date}\]:? ?|${date.replace(/\(\?<(\w+)>/g, '(?<$1_>')}(?::? |$))`, 'u'));
const MAY_HAVE_DATE = /^.{0,28}\d\d:\d\d:\d\d|^\[?\d{10}\./;

/** A syslog priority, or the facility and level of `dmesg -x`. */
const LEVEL = /^(?:<\d{1,3}>|(?<facility>[a-z]{3,8}) *:(?:emerg|alert|crit|err|warn|notice|info|debug) *: )/;
const HOST = String.raw`(?<host>[\w.-]+|\(none\)|[\da-f:]+:[\da-f]+)`;
const PROGRAM = String.raw`[\w./@\\()-]+`;
/** Without a host or a process id, a tag looks like the first word of a message. So only these are known. */
export const KNOWN_PROGRAMS = String.raw`kernel|o?xenstored|xenconsoled|xapi|xenopsd(?:-xc)?|squeezed|qemu-dm-\d+|sudo`;
/** The host, busybox's facility and level, and the program. */
const TAG = new RegExp(
  String.raw`^(?:${HOST} (?:[a-z0-9]+\.[a-z]+ )?(?<program>${PROGRAM})|(?<bare>${KNOWN_PROGRAMS}|${PROGRAM}(?=\[)))(?:\[\d+\])?:(?: |$)`,
);
/** What other logs have in the place of the host. */
const LEVEL_WORD = /^(?:trace|debug|info|notice|warn(?:ing)?|err(?:or)?|crit(?:ical)?|fatal|\d+)$/i;
/**
 * `journalctl -o short-monotonic` and `short-delta`. A kernel's own line has the same stamp, so the tag must be plain to
 * see. systemd also writes to the kernel's log, with its process id.
 */
const MONOTONIC = new RegExp(
  String.raw`^\[ *(?<seconds>\d{1,9})\.(?<us>\d{6})(?: <[ \d.]+[ *]?>| +)?\] (?:${HOST} |(?!systemd))(?<program>${KNOWN_PROGRAMS}|${PROGRAM}(?=\[))(?:\[\d+\])?:(?: |$)`,
);
const STRUCTURED_DATA = String.raw`(?:-|(?:\[(?:[^\]"]|"(?:[^"\\]|\\.)*")*\])+)`;
const RFC_5424 = new RegExp(
  String.raw`^(?:<(?<priority>\d{1,3})>1 |1 (?=\d{4}-))(?<date>\S+) (?<host>\S+) (?<program>\S+) \S+ \S+ ${STRUCTURED_DATA}(?: \ufeff?|$)`,
);
/** The priorities below this have the facility `kern`. */
const FIRST_USER_PRIORITY = 8;

/** A line of the kernel from syslog, whose date was cut off. */
const UNDATED_KERNEL = /^(?:[\w.-]+ )?kernel: /;

type Fields = Readonly<Record<string, string | undefined>>;

/** Nearly every line has the month of the line before. */
let lastMonth = { name: '', month: -1 };

function monthOf(name: string): number {
  if (name !== lastMonth.name) lastMonth = { name, month: monthNamed(name) };
  return lastMonth.month;
}

function monthNamed(name: string): number {
  const letters = name.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();
  return /^\d/.test(name) ? Number(name) - 1 : MONTHS.findIndex((month) => month.test(letters));
}

function zoneMs(zone = ''): number {
  const [, sign, hours, minutes] = /([+-])(\d\d):?(\d*)/.exec(zone) ?? [];
  return sign === undefined ? 0 : (sign === '-' ? -60_000 : 60_000) * (Number(hours) * 60 + Number(minutes));
}

/** A time of day without a date belongs to none of the clocks. */
function stampOf(groups: Fields): Stamp | null {
  const fraction = groups.fraction ?? groups.fraction_ ?? '';
  const [year, zone, epoch] = [groups.year ?? groups.year_, groups.zone ?? groups.zone_, groups.epoch ?? groups.epoch_];
  const stamp = (clock: Clock, ms: number): Stamp => ({
    clock,
    ns: BigInt(ms) * 1_000_000n + BigInt(fraction.padEnd(9, '0')),
    grainNs: 10 ** (9 - fraction.length),
  });
  if (epoch !== undefined) return stamp('utc', Number(epoch) * 1000);
  const month = monthOf(groups.month ?? groups.month_ ?? '');
  if (month < 0) return null;
  const ms = Date.UTC(
    Number(year ?? LEAP_YEAR),
    month,
    Number(groups.day ?? groups.day_),
    ...(groups.time ?? groups.time_ ?? '').split(':').map(Number),
  );
  if (year === undefined) return stamp('yearless', ms - Date.UTC(LEAP_YEAR, 0));
  return stamp(zone === undefined ? 'local' : 'utc', ms - zoneMs(zone));
}

/** A tag may be a path, or a unit as `journalctl -o with-unit` prints it. */
export const programOf = (tag: string): string => tag.replace(/^.*\/|\.service$/g, '');

function monotonic(line: string): Prefixed | null {
  const match = line.startsWith('[') ? MONOTONIC.exec(line) : null;
  if (match === null) return null;
  const { seconds = '', us = '', program = '', host = null } = match.groups ?? {};
  const stamp = { clock: 'kernel', ns: BigInt(seconds + us) * 1000n, grainNs: 1000 } as const;
  return { text: line.slice(match[0].length), stamp, program: programOf(program), host };
}

function rfc5424(line: string): Prefixed | null {
  const match = RFC_5424.exec(line);
  if (match === null) return null;
  const { priority, date = '', program = '-', host = '-' } = match.groups ?? {};
  const unnamed = Number(priority) < FIRST_USER_PRIORITY ? 'kernel' : null;
  return {
    text: line.slice(match[0].length),
    stamp: stampOf(dateOf(date)?.groups ?? {}),
    program: program === '-' ? unnamed : programOf(program),
    host: host === '-' ? null : host,
  };
}

function dateOf(text: string): RegExpExecArray | null {
  if (!MAY_HAVE_DATE.test(text)) return null;
  for (const date of DATES) {
    const match = date.exec(text);
    if (match !== null) return match;
  }
  return null;
}

/** Reads the prefixes of one file, in order, as dates without a year may pass from December to January. */
export class Prefixes {
  private yearsNs = 0n;
  private lastNs = 0n;

  /** Null if the line has no prefix. */
  split(line: string): Prefixed | null {
    const whole = monotonic(line) ?? rfc5424(line);
    if (whole !== null) return whole;
    if (UNDATED_KERNEL.test(line))
      return { text: line.replace(UNDATED_KERNEL, ''), stamp: null, program: 'kernel', host: null };
    const level = LEVEL.exec(line);
    const dated = line.slice(level?.[0].length);
    const kernel = level?.groups?.facility === 'kern' ? 'kernel' : null;
    const date = dateOf(dated);
    if (date === null && level === null) return null;
    if (date === null) {
      const tag = TAG.exec(dated);
      const program = tag?.groups?.bare;
      if (program === undefined) return { text: dated, stamp: null, program: kernel, host: null };
      return { text: dated.slice(tag?.[0].length), stamp: null, program: programOf(program), host: null };
    }
    const rest = dated.slice(date[0].length);
    const stamp = this.inItsYear(stampOf(date.groups ?? {}));
    const isBracketed = dated.startsWith('[');
    // Only `dmesg -T` writes the date as ctime does, and only its ISO form has a decimal comma.
    if (isBracketed ? / \d{4}\]/.test(date[0]) : /T.*,\d{6}/.test(date[0]))
      return { text: rest, stamp, program: 'kernel', host: null };
    const tag = isBracketed ? null : TAG.exec(rest);
    const { bare, program = bare, host } = tag?.groups ?? {};
    return {
      text: rest.slice(tag?.[0].length),
      stamp,
      program: program === undefined ? kernel : programOf(program),
      host: host === undefined || LEVEL_WORD.test(host) ? null : host,
    };
  }

  private inItsYear(stamp: Stamp | null): Stamp | null {
    if (stamp?.clock !== 'yearless') return stamp;
    if (this.lastNs - stamp.ns > (YEAR_NS * 3n) / 4n) this.yearsNs += YEAR_NS;
    this.lastNs = stamp.ns;
    return this.yearsNs === 0n ? stamp : { ...stamp, ns: stamp.ns + this.yearsNs };
  }
}
