import type { Event } from '../../../events/schema/event.js';
import type { RecordCursor } from './cursor.js';

/** Facts that are needed to decode a record, and that come from the rest of the trace or from the user. */
export interface TraceContext {
  /** Memory records have the layout that they had before Xen 4.18. */
  readonly packedOrders: boolean;
  readonly cpuKhz: number | null;
}

export type RecordDecoder = (record: RecordCursor, context: TraceContext) => Event;

/** A record either becomes an event, or is skipped and counted under this reason. */
export type RecordOutcome = RecordDecoder | string;

/** A record's number in Xen's public/trace.h, the words of data that it has at least, and how to read them. */
export type RecordLayout = readonly [code: number, words: number, decode: RecordDecoder];

/** TRC_64_FLAG: the addresses in the record take two words each. */
export const WIDE = 0x100;
