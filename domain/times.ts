/** Times in the forms that logs use: a date, a date without a year, or the seconds since boot. */
import type { Seq } from './ids.js';

/** A date with no year is placed in this one, which has every day. */
export const LEAP_YEAR = 2000;
/** A clock without years counts every one as a leap year. */
export const YEAR_S = 366 * 86_400;

export type TimeForm = 'utc' | 'local' | 'yearless' | 'uptime';

/** The times of the events `from` to `to` are on one clock, which read `originS` seconds at their time 0. */
export interface ClockRange {
  readonly from: Seq;
  readonly to: Seq;
  readonly form: TimeForm;
  readonly originS: number;
}

/** A time as a user gave it. It stands for all times that begin with its digits. */
export interface WrittenTime {
  /** Null if it is the seconds since boot. `rest` is like "-12-20T01:36:15". */
  readonly date: { readonly year: number | null; readonly rest: string; readonly zone: string | null } | null;
  readonly uptimeS: number;
  /** The digits after the decimal point. */
  readonly fraction: string;
}

const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];
const FRACTION = String.raw`(?:\.(?<fraction>\d{1,9}))?`;
const TIME_OF_DAY = String.raw`(?<time>\d\d:\d\d(?::\d\d)?)${FRACTION}`;
const FORMS = [
  String.raw`(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)[T ]${TIME_OF_DAY}(?<zone>Z| UTC|[+-]\d\d:\d\d)?`,
  String.raw`(?<name>${MONTHS.join('|')}) +(?<day>\d\d?) ${TIME_OF_DAY}`,
  String.raw`(?<uptime>\d{1,12})(?=\.)${FRACTION}`,
].map((form) => new RegExp(String.raw`^(?:\[ *)?${form}\]?$`));

const twoDigits = (value: number | string): string => String(value).padStart(2, '0');

/** Returns null if the text has none of the forms. The date is not checked. */
export function readTime(text: string): WrittenTime | null {
  const groups = FORMS.map((form) => form.exec(text)?.groups).find((found) => found !== undefined);
  if (groups === undefined) return null;
  const { year, month, name = '', day = '', time = '', zone = null, uptime, fraction = '' } = groups;
  if (uptime !== undefined) return { date: null, uptimeS: Number(uptime), fraction };
  const rest = `-${twoDigits(month ?? MONTHS.indexOf(name) + 1)}-${twoDigits(day)}T${time}`;
  const date = { year: year === undefined ? null : Number(year), rest, zone: zone === ' UTC' ? 'Z' : zone };
  return { date, uptimeS: 0, fraction };
}

/** The whole seconds from the clock's time 0. It is NaN if there is no such date. */
export function secondsOn({ form, originS }: ClockRange, { date, uptimeS }: WrittenTime): number {
  if (date === null) return uptimeS - originS;
  const zone = form === 'utc' ? (date.zone ?? 'Z') : 'Z';
  const inYear = (year: number): number => Date.parse(`${String(year).padStart(4, '0')}${date.rest}${zone}`) / 1000;
  if (form === 'yearless') {
    const seconds = inYear(LEAP_YEAR) - Date.UTC(LEAP_YEAR, 0) / 1000 - originS;
    return seconds < -YEAR_S / 2 ? seconds + YEAR_S : seconds;
  }
  if (date.year !== null) return inYear(date.year) - originS;
  const year = new Date(originS * 1000).getUTCFullYear();
  return inYear(inYear(year) - originS < -YEAR_S / 2 ? year + 1 : year) - originS;
}

/** Digits after the sixth are cut off and not rounded, so that the text, used as a position, includes the event. */
export function formatTime(timeNs: number, { form, originS }: Pick<ClockRange, 'form' | 'originS'>): string {
  const restNs = timeNs % 1e9;
  const seconds = originS + Math.round((timeNs - restNs) / 1e9);
  const micros = String(Math.floor(restNs / 1000)).padStart(6, '0');
  const date = new Date(form === 'yearless' ? Date.UTC(LEAP_YEAR, 0) + (seconds % YEAR_S) * 1000 : seconds * 1000);
  if (form === 'uptime' || Number.isNaN(date.getTime())) return `[${String(seconds).padStart(5)}.${micros}]`;
  const [day = '', time = ''] = date.toISOString().split('T');
  const timeOfDay = `${time.slice(0, 8)}${`.${micros}`.replace(/\.0{6}$|000$/, '')}`;
  if (form !== 'yearless') return `${day} ${timeOfDay}${form === 'utc' ? ' UTC' : ''}`;
  return `${MONTHS[date.getUTCMonth()] ?? ''} ${String(date.getUTCDate()).padStart(2)} ${timeOfDay}`;
}

/** The time of a position, on the clock that is in use there. It is empty if the time is not known. */
export function timeText(
  clocks: readonly ClockRange[],
  { seq, time }: { readonly seq: Seq; readonly time: number | null },
): string {
  if (time === null) return '';
  return formatTime(time, clocks.findLast(({ from }) => from <= seq) ?? { form: 'uptime', originS: 0 });
}
