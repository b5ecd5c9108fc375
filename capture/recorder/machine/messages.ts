/**
 * dom0 sends messages to the recorder in the registers of hypercalls that Xen does not implement, so a message keeps
 * its place among all other events. assets/message.h is the sending side.
 *
 * Argument 0 is `MESSAGE_MAGIC << 48 | channel << 40 | length << 32 | pid`. Arguments 1 to 4 hold `length` bytes of
 * payload, little-endian.
 */
export const MESSAGE_MAGIC = 0x584c;

/** Carries the next bytes of a channel. */
export const MESSAGE_DATA_HYPERCALL = 55;

/** Has no payload, and completes what the same process has sent on the channel. */
export const MESSAGE_END_HYPERCALL = 54;

export const MESSAGE_PAYLOAD_BYTES = 32;

export const MESSAGE_CHANNELS = {
  /** oxenstored's access log, as one endless stream. */
  xenstoreLog: 1,
  /** The name given to `mark`, then an end. */
  mark: 2,
  /** An end with no data, sent right after the scenario has exited. */
  scenarioExit: 3,
  /** C xenstored's trace, as records that each end in a NUL. */
  xenstoreTrace: 4,
  /** The path of oxenstored's executable, sent before its log. */
  daemonPath: 5,
} as const;
