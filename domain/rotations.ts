/** The names that logrotate, syslog daemons and oxenstored give to the older parts of a log. */

export interface Rotation {
  /** The name of the current log. */
  readonly log: string;
  /** The digits of its date, or nothing. */
  readonly date: string;
  /** A higher number is older. The current log has -1, and `NAME.old` has infinity. */
  readonly number: number;
}

const COMPRESSION = /\.(?:gz|xz|bz2|zstd?|br|zip|lzma)$/;
const DAY = String.raw`(?:19|20)\d\d[-_.]?(?:0[1-9]|1[0-2])[-_.]?[0-3]\d`;
const DATE = String.raw`${DAY}(?:[-_T]?\d\d(?:[-_:]?\d\d){0,4})?|1\d{9}`;
const ENDING = new RegExp(String.raw`(?<=[^/])(?:[-._](${DATE}))?(?:\.(\d{1,4}|old))?$`);

export function rotationOf(path: string): Rotation {
  const plain = path.replace(COMPRESSION, '');
  const [ending = '', date = '', number = '-1'] = ENDING.exec(plain) ?? [];
  return {
    log: plain.slice(0, plain.length - ending.length),
    date: date.replace(/\D/g, ''),
    number: number === 'old' ? Infinity : Number(number),
  };
}
