/** The events that a parser reads from one source, before the sources are merged into one order. */
import type { Seq } from '../domain/ids.js';
import { YEAR_S } from '../domain/times.js';
import type { CLOCKS, Event } from '../events/schema/event.js';

/**
 * `utc` and `local` count from 1970, the latter in a time zone that is not known. `yearless` is local time from the
 * start of a leap year, as syslog's "Jan 10 12:15:19" gives it. `xen` counts from Xen's boot, `kernel` from the boot of
 * the source's own kernel, and `tsc` is in processor cycles, not nanoseconds.
 */
export type Clock = (typeof CLOCKS)[number];

/** The `yearless` clock wraps after this time. */
export const YEAR_NS = BigInt(YEAR_S) * 1_000_000_000n;

export interface Stamp {
  readonly clock: Clock;
  readonly ns: bigint;
  /** The stamp's resolution. The true time is less than this much later than `ns`. */
  readonly grainNs: number;
  /** `ns` as the nearest double, if the source has it already. A trace has millions of stamps, and bigint is slow. */
  readonly roughNs?: number;
  /** For the date that a logger gave to a kernel's message, the kernel's own stamp in that message. */
  readonly uptimeNs?: bigint;
}

/** The event has its `place`, and null for `time` and `source`. Until it is settled, its reader may still replace it. */
export interface Evidence {
  event: Event;
  settled: boolean;
  readonly stamp: Stamp | null;
  /** For a call inside a multicall, the multicall's evidence. Its seq becomes the event's `parent`. */
  readonly parent?: Evidence | undefined;
  /** For the start of a kernel, the name of its machine. It is a reboot only if that machine is the host. */
  readonly ifHost?: string;
  /** Set when the event is appended to the log. */
  seq?: Seq | undefined;
}

/** A parser either understands a line, or skips it for a short, fixed reason that `info` shows. */
export type LineOutcome = 'understood' | { readonly skipped: string };

/** The gap for a source whose compressed data or archive is cut off. */
export const cutOffGap = (place: number | null): Event => ({
  kind: 'gap',
  time: null,
  source: null,
  place,
  topic: 'excerpt',
  reason: 'the file is cut off',
  loss: 'cut-off',
});
