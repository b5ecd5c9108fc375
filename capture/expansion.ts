/** The limit on decompression, which stops a small file from filling the memory or the disk. */

/** Compressed input may grow to this many times its size, plus the allowance. Real logs stay below 100. */
const MAX_EXPANSION = 500;
const ALLOWANCE_BYTES = 64 << 20;

export const EXPANDS_TOO_FAR = `it expands more than ${String(MAX_EXPANSION)} times; if that is right, decompress it first`;

export function maxExpandedBytes(compressedBytes: number): number {
  return ALLOWANCE_BYTES + MAX_EXPANSION * compressedBytes;
}
