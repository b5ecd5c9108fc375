/** How far a piece of long work has come. */
export interface Progress {
  /** In words, such as "importing xentrace.bin". A call may do several pieces of work, one after the other. */
  readonly work: string;
  /** How many events this piece has been through. */
  readonly events: number;
  /** How much of it is done, from 0 to 1. Null if its end is not known. */
  readonly share: number | null;
}

export interface ProgressOption {
  /** Is called now and then during long work, and not at all during short work. */
  readonly onProgress?: ((progress: Progress) => void) | undefined;
}

/** How many events lie between two reports of work that is counted in events. */
export const PROGRESS_EVENTS = 1 << 14;
