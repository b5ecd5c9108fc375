/** Files that are mostly zeros: sparse files such as lastlog, and logs that were truncated while a daemon wrote on. */
import { bytesAt, chunksOf, isZero, partOf, type Bytes } from './input.js';
import { isNamedAsEvidence } from './names.js';
import { unread } from './unread.js';

const BLOCK_BYTES = 4096;
const MAX_LEADING_ZEROS = 4 * 2 ** 30;
/** A file that is not named like a log is given up sooner. */
const MAX_LEADING_ZEROS_UNNAMED = 64 << 20;

/** The file without the blocks of zeros at its start, which would make one endless line. */
export function afterLeadingZeros(bytes: Bytes, isExplicit: boolean): Bytes {
  if (bytes.size <= BLOCK_BYTES || !isZero(bytesAt(bytes, 0, BLOCK_BYTES))) return bytes;
  const isWanted = isExplicit || isNamedAsEvidence(bytes.name);
  let start = 0;
  for (const chunk of chunksOf(bytes)) {
    if (!isZero(chunk)) {
      start += chunk.findIndex((byte) => byte !== 0);
      return partOf(bytes, start, bytes.size - start);
    }
    start += chunk.length;
    if (start > (isWanted ? MAX_LEADING_ZEROS : MAX_LEADING_ZEROS_UNNAMED))
      unread(bytes.name, isWanted ? 'unreadable' : 'not-evidence', 'it begins with too many zeros');
  }
  return unread(bytes.name, isNamedAsEvidence(bytes.name) ? 'damaged' : 'not-evidence', 'it has only zeros');
}

/** True for a few bytes that are no line of text, and then a hole. Such a file may seem to have terabytes. */
export function isSparseTable(bytes: Bytes): boolean {
  const head = bytesAt(bytes, 0, 2 * BLOCK_BYTES);
  return (
    bytes.size > head.length && isZero(head.subarray(BLOCK_BYTES)) && !/[ -~]{16}\r?\n/.test(head.toString('latin1'))
  );
}
