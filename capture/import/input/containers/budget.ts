/** The limits on what one file on disk may be unpacked to, however its archives are nested. */
import { number } from '../../../../domain/words.js';
import { EXPANDS_TOO_FAR, maxUnpackedBytes } from '../../../expansion.js';
import { badInput, isZero, readInto, type Bytes } from '../input.js';

/** Folders and links count too. A report of sos has some tens of thousands. */
const MAX_ENTRIES = 250_000;
/** A gzipped log in a report of sos, inside the archive of `sos collect`, in a zip file, is six deep. */
const MAX_NESTING = 8;
const MAX_ZEROS_GIB = 1;

export class Budget {
  /** The file, which must be read through this. */
  readonly bytes: Bytes;
  /** Only what has been read earns room, so a file that expands too far is refused early, however large it is. */
  private read = 0;
  private expanded = 0;
  private zeros = 0;
  private entries = 0;

  constructor(file: Bytes) {
    const fill = (buffer: Buffer, offset: number): void => {
      this.read = Math.min(file.size, this.read + buffer.length);
      readInto(buffer, file, offset);
    };
    this.bytes = { ...file, fill };
  }

  /** Zeros have a limit of their own, since a weak compressor shrinks them less than 500 times. */
  decoded(name: string, chunk: Uint8Array): void {
    this.expand(name, chunk.length);
    if (isZero(chunk)) this.zeros += chunk.length;
    if (this.zeros > MAX_ZEROS_GIB * 2 ** 30)
      badInput(
        name,
        null,
        `it expands to more than ${String(MAX_ZEROS_GIB)} GiB of zeros; if that is right, decompress it first`,
      );
  }

  expand(name: string, bytes: number): void {
    this.expanded += bytes;
    if (this.expanded > maxUnpackedBytes(this.read)) badInput(name, null, EXPANDS_TOO_FAR);
  }

  countEntry(name: string): void {
    if (++this.entries > MAX_ENTRIES)
      badInput(name, null, `more than ${number(MAX_ENTRIES)} files; pack only the evidence`);
  }

  checkDepth(name: string, depth: number): void {
    if (depth > MAX_NESTING) badInput(name, null, `packed more than ${String(MAX_NESTING)} deep`);
  }
}
