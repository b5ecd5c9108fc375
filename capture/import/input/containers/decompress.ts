/** Decompresses as much of a file as can be read. */
import { ProblemError } from '../../../../domain/problem.js';
import { bytesAt, CHUNK_BYTES, type Bytes } from '../input.js';
import type { Write } from '../spool.js';
import { CUT_OFF, type Flaw } from '../unread.js';
import type { Decoder } from './decoders.js';

/** A decoder drops the output of the step in which it fails. So the stretch with the damage is read again in small steps. */
const SMALL_PIECE_BYTES = 64;
const SMALL_FILE_BYTES = 8192;

/** Returns why the output is not whole, or null if it is. */
export async function decompress(bytes: Bytes, decoder: Decoder, write: Write): Promise<Flaw | null> {
  const output = bytes.size <= SMALL_FILE_BYTES ? decoder.atOnce?.(bytesAt(bytes, 0, bytes.size)) : null;
  if (output != null) {
    write(output);
    return null;
  }
  const decode = await decoder.load();
  let written = 0;

  /** Returns the offset of the piece at which the decoder failed, or null if it did not. */
  async function attempt(smallFrom: number): Promise<number | null> {
    let [at, decoded] = [0, 0];
    function* pieces(): Generator<Buffer> {
      while (at < bytes.size) {
        const piece = bytesAt(bytes, at, at < smallFrom ? CHUNK_BYTES : SMALL_PIECE_BYTES);
        yield piece;
        at += piece.length;
      }
    }
    try {
      await decode(pieces(), (chunk) => {
        decoded += chunk.length;
        if (decoded > written) write(chunk.subarray(chunk.length - (decoded - written)));
        written = Math.max(written, decoded);
      });
      return null;
    } catch (thrown) {
      if (thrown instanceof ProblemError) throw thrown;
      return at;
    }
  }

  const failedAt = await attempt(Infinity);
  if (failedAt === null) return null;
  if (failedAt === bytes.size) return CUT_OFF;
  await attempt(failedAt);
  const damaged = `its ${decoder.name} data is damaged`;
  if (written > 0) return { loss: 'damaged', reason: damaged };
  const otherwise = decoder.limit === undefined ? '' : `, or ${decoder.limit}`;
  return { loss: 'damaged', reason: `cannot decompress it: ${damaged}${otherwise}` };
}
