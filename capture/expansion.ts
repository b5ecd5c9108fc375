/** The limit on decompression, which stops a small file from filling the memory or the disk. */

/** Compressed input may grow to this many times its size, plus the allowance. Most logs stay below 100. */
const MAX_EXPANSION = 500;
const ALLOWANCE_BYTES = 64 << 20;
/** A log in which one message repeats shrinks many thousand times. */
const DISK_ALLOWANCE_BYTES = 512 << 20;

export const EXPANDS_TOO_FAR = `it expands more than ${String(MAX_EXPANSION)} times; if that is right, decompress it first`;

/** For data that is held in memory. */
export function maxExpandedBytes(compressedBytes: number): number {
  return ALLOWANCE_BYTES + MAX_EXPANSION * compressedBytes;
}

/** For data that goes to a temporary file. */
export function maxUnpackedBytes(compressedBytes: number): number {
  return DISK_ALLOWANCE_BYTES + MAX_EXPANSION * compressedBytes;
}
