/** Temporary files for input that cannot be read twice or in place. They have no name, so none is left behind. */
import { randomUUID } from 'node:crypto';
import { closeSync, openSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { createBrotliDecompress, createGunzip } from 'node:zlib';
import { fail } from '../../../domain/problem.js';
import { EXPANDS_TOO_FAR, maxExpandedBytes } from '../../expansion.js';
import { badInput, cannot, chunksOf, type Bytes } from './input.js';

const CHUNK_BYTES = 1 << 18;
/** Each member stays open until the import ends. `collect` gathers about one file for each domain. */
export const MAX_MEMBERS = 10_000;

/** What one file on disk may still expand to, however its archives are nested. */
export interface Budget {
  bytes: number;
  members: number;
}

export const budgetFor = ({ size }: Pick<Bytes, 'size'>): Budget => ({
  bytes: maxExpandedBytes(size),
  members: MAX_MEMBERS,
});

function inTemporaryFolder<A>(work: () => A): A {
  try {
    return work();
  } catch (thrown) {
    const cause = `cannot keep a temporary file (${(thrown as Error).message}); set TMPDIR to a folder with room`;
    return fail({ tag: 'storage', file: tmpdir(), cause });
  }
}

/** `fill` writes the content, and returns whether it was cut off. */
async function spool(name: string, fill: (write: (chunk: Buffer) => void) => Promise<boolean>): Promise<Bytes> {
  const path = join(tmpdir(), `xenledger-${randomUUID()}`);
  const fd = inTemporaryFolder(() => openSync(path, 'wx+', 0o600));
  let size = 0;
  try {
    inTemporaryFolder(() => unlinkSync(path));
    const isCut = await fill((chunk) => {
      for (let done = 0; done < chunk.length;) done += inTemporaryFolder(() => writeSync(fd, chunk, done));
      size += chunk.length;
    });
    return { name, fd, size, isCut };
  } catch (thrown) {
    closeSync(fd);
    throw thrown;
  }
}

export function copied(
  name: string,
  chunks: AsyncIterable<Buffer | string> | Iterable<Buffer>,
  isCut = false,
): Promise<Bytes> {
  return spool(name, async (write) => {
    try {
      for await (const chunk of chunks) write(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
    } catch (thrown) {
      cannot('read', name, thrown);
    }
    return isCut;
  });
}

export function decompressed(bytes: Bytes, method: 'gzip' | 'brotli', budget: Budget): Promise<Bytes> {
  return spool(bytes.name, async (write) => {
    const stream = (method === 'gzip' ? createGunzip : createBrotliDecompress)({ chunkSize: CHUNK_BYTES });
    stream.on('data', (chunk: Buffer) => {
      try {
        budget.bytes -= chunk.length;
        if (budget.bytes < 0) badInput(bytes.name, null, EXPANDS_TOO_FAR);
        write(chunk);
      } catch (thrown) {
        stream.destroy(thrown as Error);
      }
    });
    const end = finished(stream);
    end.catch(() => undefined);
    try {
      // Each write is awaited. If the last chunk were still queued, zlib would drop its output when the data is cut
      // off.
      for (const chunk of chunksOf(bytes)) await Promise.race([end, new Promise((done) => stream.write(chunk, done))]);
      stream.end();
      await end;
      return false;
    } catch (thrown) {
      return (thrown as NodeJS.ErrnoException).code === 'Z_BUF_ERROR' || cannot('decompress', bytes.name, thrown);
    } finally {
      stream.destroy();
    }
  });
}
