import type { Event } from '../../events/schema/event.js';
import type { Cursor } from './cursor.js';

/** What a record does not say about itself, and the rest of the trace or the user does. */
export interface Setting {
  /** Memory records have the layout that they had before Xen 4.18. */
  readonly packedOrders: boolean;
  readonly cpuKhz: number | null;
}

export type Decoder = (record: Cursor, setting: Setting) => Event;

/** What becomes of a record: an event, or one more in the count of a reason. */
export type Meaning = Decoder | string;

/** A record's number in Xen's public/trace.h, the words of data that it has at least, and how to read them. */
export type Layout = readonly [code: number, words: number, decode: Decoder];

/** TRC_64_FLAG: the addresses in the record take two words each. */
export const WIDE = 0x100;
