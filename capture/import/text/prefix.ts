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
const ZONE = String.raw`(?: ?(?<zone>Z|UTC|GMT|[+-]\d\d:?\d\d)| [A-Z]{1,3}[SDE]T)?`;
const WEEKDAY = String.raw`(?:\p{L}{2,4}\.? )?`;
const DATES = [
  String.raw`${WEEKDAY}(?<year>\d{4})[-/](?<month>\d\d)[-/](?<day>\d\d)[T _]${TIME}${ZONE}`,
  String.raw`${WEEKDAY}(?<month>\p{L}{3,10}|\d\d?(?=[月월]))[.月월]? +(?<day>\d\d?) ${TIME}(?: (?<year>\d{4}))?`,
  String.raw`(?<epoch>\d{10})\.(?<fraction>\d{6})(?=\]? \S)`,
  TIME,
].map((date) => new RegExp(String.raw`^(?:\[${date}\]:? ?|${date.replace(/\(\?<(\w+)>/g, '(?<$1_>')}(?::? |$))`, 'u'));
const MAY_HAVE_DATE = /^.{0,28}\d\d:\d\d:\d\d|^\[?\d{10}\./;

/** A syslog priority, or the facility and level of `dmesg -x`. */
const LEVEL = /^(?:<\d{1,3}>|(?<facility>[a-z]{3,8}) *:(?:emerg|alert|crit|err|warn|notice|info|debug) *: )/;
/** The host, busybox's facility and level, and the program. */
const TAG =
  /^(?:(?<host>[\w.-]+) (?:[a-z0-9]+\.[a-z]+ )?(?<program>[\w./@-]+)|(?<bare>kernel|o?xenstored))(?:\[\d+\])?:(?: |$)/;
/** `journalctl -o short-monotonic`, whose stamp is left for the kernel's format. */
const MONOTONIC = /^(\[ *\d+\.\d+\] )([\w.-]+) kernel: /;

/** A line of the kernel from syslog, whose date was cut off. */
const UNDATED_KERNEL = /^(?:[\w.-]+ )?kernel: /;

type Fields = Readonly<Record<string, string | undefined>>;

function monthOf(name: string): number {
  const letters = name.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();
  return /^\d/.test(name) ? Number(name) - 1 : MONTHS.findIndex((month) => month.test(letters));
}

function zoneMs(zone = ''): number {
  const [, sign, hours, minutes] = /([+-])(\d\d):?(\d\d)/.exec(zone) ?? [];
  return sign === undefined ? 0 : (sign === '-' ? -60_000 : 60_000) * (Number(hours) * 60 + Number(minutes));
}

/** A time of day without a date belongs to none of the clocks. */
function stampOf(groups: Fields): Stamp | null {
  const get = (name: string): string | undefined => groups[name] ?? groups[`${name}_`];
  const [fraction = '', year, zone, epoch] = ['fraction', 'year', 'zone', 'epoch'].map(get);
  const stamp = (clock: Clock, ms: number): Stamp => ({
    clock,
    ns: BigInt(ms) * 1_000_000n + BigInt(fraction.padEnd(9, '0')),
    grainNs: 10 ** (9 - fraction.length),
  });
  if (epoch !== undefined) return stamp('utc', Number(epoch) * 1000);
  const month = monthOf(get('month') ?? '');
  if (month < 0) return null;
  const ms = Date.UTC(
    Number(year ?? LEAP_YEAR),
    month,
    Number(get('day')),
    ...(get('time') ?? '').split(':').map(Number),
  );
  if (year === undefined) return stamp('yearless', ms - Date.UTC(LEAP_YEAR, 0));
  return stamp(zone === undefined ? 'local' : 'utc', ms - zoneMs(zone));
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
    if (MONOTONIC.test(line))
      return {
        text: line.replace(MONOTONIC, '$1'),
        stamp: null,
        program: 'kernel',
        host: MONOTONIC.exec(line)?.[2] ?? null,
      };
    if (UNDATED_KERNEL.test(line))
      return { text: line.replace(UNDATED_KERNEL, ''), stamp: null, program: 'kernel', host: null };
    const level = LEVEL.exec(line);
    const dated = line.slice(level?.[0].length);
    const kernel = level?.groups?.facility === 'kern' ? 'kernel' : null;
    const date = dateOf(dated);
    if (date === null) return level === null ? null : { text: dated, stamp: null, program: kernel, host: null };
    const rest = dated.slice(date[0].length);
    const stamp = this.inItsYear(stampOf(date.groups ?? {}));
    const isBracketed = dated.startsWith('[');
    // Only `dmesg -T` writes the date as ctime does, and only its ISO form has a decimal comma.
    if (isBracketed ? / \d{4}\]/.test(date[0]) : /T.*,\d{6}/.test(date[0]))
      return { text: rest, stamp, program: 'kernel', host: null };
    const tag = isBracketed ? null : TAG.exec(rest);
    const program = tag?.groups?.program?.replace(/.*\//, '') ?? tag?.groups?.bare ?? kernel;
    return { text: rest.slice(tag?.[0].length), stamp, program, host: tag?.groups?.host ?? null };
  }

  private inItsYear(stamp: Stamp | null): Stamp | null {
    if (stamp?.clock !== 'yearless') return stamp;
    if (this.lastNs - stamp.ns > (YEAR_NS * 3n) / 4n) this.yearsNs += YEAR_NS;
    this.lastNs = stamp.ns;
    return this.yearsNs === 0n ? stamp : { ...stamp, ns: stamp.ns + this.yearsNs };
  }
}
