/** The progress of a long task. */
export interface Progress {
  /** The task in words, such as "importing xentrace.bin". One call may do several tasks, one after the other. */
  readonly work: string;
  /** How many events this task has processed. */
  readonly events: number;
  /** How much of it is done, from 0 to 1. Null if its end is not known. */
  readonly share: number | null;
}

export interface ProgressOption {
  /** Is called from time to time during a long task, and never during a short one. */
  readonly onProgress?: ((progress: Progress) => void) | undefined;
}

/** The number of events between two reports of progress. */
export const PROGRESS_EVENTS = 1 << 14;
