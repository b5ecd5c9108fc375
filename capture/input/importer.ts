import type { Seq } from '../../domain/ids.js';
import type { Event } from '../../events/schema/event.js';
import type { Input } from './input.js';

/** Appends an event to the log, and tells its place there. */
export type Append = (event: Event) => Seq;

/** One input format: bytes in, events out. */
export interface Importer {
  readonly format: string;
  /** What such an input looks like, for someone whose input matched no format. */
  readonly expected: string;
  /** Decides from `input.head` alone. */
  recognises(input: Input): boolean;
  /** Reads the input to its end. */
  run(input: Input, append: Append): Promise<void>;
}
