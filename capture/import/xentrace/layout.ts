import type { Event } from '../../../events/schema/event.js';
import type { RecordCursor } from './cursor.js';

/** What a record does not say about itself, and the rest of the trace or the user does. */
export interface Setting {
  /** Memory records have the layout that they had before Xen 4.18. */
  readonly packedOrders: boolean;
  readonly cpuKhz: number | null;
}

export type RecordDecoder = (record: RecordCursor, setting: Setting) => Event;

/** What becomes of a record: an event, or one more in the count of a reason. */
export type Meaning = RecordDecoder | string;

/** A record's number in Xen's public/trace.h, the words of data that it has at least, and how to read them. */
export type RecordLayout = readonly [code: number, words: number, decode: RecordDecoder];

/** TRC_64_FLAG: the addresses in the record take two words each. */
export const WIDE = 0x100;
