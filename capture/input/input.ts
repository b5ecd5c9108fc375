/** A file or standard input as a stream of bytes, with any compression undone. */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createBrotliDecompress, createGunzip } from 'node:zlib';
import { fail, ProblemError } from '../../domain/problem.js';

export type Chunks = AsyncIterable<Buffer>;

export interface Input {
  /** What messages call it. */
  readonly name: string;
  /** The first `HEAD_BYTES` or more, unless it is shorter. Formats are told apart by these. */
  readonly head: Buffer;
  /** All of it, head included. It can be read once. */
  readonly chunks: Chunks;
  /** The SHA-256 of what `chunks` gave, in hex. */
  digest(): string;
}

const HEAD_BYTES = 1 << 16;
const CHUNK_BYTES = 1 << 18;
const GZIP_MAGIC = Buffer.from([0x1f, 0x8b]);
/** Compressed input may grow to this many times its size, plus the allowance. Real logs stay below 100. */
const MAX_EXPANSION = 500;
const EXPANSION_ALLOWANCE_BYTES = 64 << 20;

const READ_CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'no such file',
  EISDIR: 'it is a folder; name the files in it',
  EACCES: 'no permission to read it',
  Z_BUF_ERROR: 'the compressed data is cut off',
};

export const badInput = (file: string, place: string | null, cause: string): never =>
  fail({ tag: 'input', file, place, cause });

function rethrow(name: string, thrown: unknown, doing: string): never {
  if (thrown instanceof ProblemError) throw thrown;
  const { code, message } = thrown as NodeJS.ErrnoException;
  return badInput(name, null, READ_CAUSES[code ?? ''] ?? `cannot ${doing} it: ${message}`);
}

async function* read(name: string, source: AsyncIterable<Buffer | string>): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of source) yield typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
  } catch (thrown) {
    rethrow(name, thrown, 'read');
  }
}

async function peek(source: AsyncGenerator<Buffer>): Promise<{ head: Buffer; chunks: AsyncGenerator<Buffer> }> {
  const parts: Buffer[] = [];
  for (let size = 0; size < HEAD_BYTES;) {
    const next = await source.next();
    if (next.done === true) break;
    parts.push(next.value);
    size += next.value.length;
  }
  const head = Buffer.concat(parts);
  async function* whole(): AsyncGenerator<Buffer> {
    yield head;
    yield* source;
  }
  return { head, chunks: whole() };
}

async function* decompress(name: string, source: Chunks, isGzip: boolean): AsyncGenerator<Buffer> {
  const stream = (isGzip ? createGunzip : createBrotliDecompress)({ chunkSize: CHUNK_BYTES });
  // A failure of either stream comes out of the loop below.
  pipeline(Readable.from(source), stream, () => undefined);
  let size = 0;
  try {
    for await (const chunk of stream as Chunks) {
      size += chunk.length;
      if (size > EXPANSION_ALLOWANCE_BYTES + MAX_EXPANSION * stream.bytesWritten) {
        badInput(
          name,
          null,
          `it expands more than ${String(MAX_EXPANSION)} times; if that is right, decompress it first`,
        );
      }
      yield chunk;
    }
  } catch (thrown) {
    rethrow(name, thrown, 'decompress');
  }
}

/** Opens `path`, or `stdin` for `-`, while `work` runs. Brotli has no signature, so only the ending `.br` tells it. */
export async function withInput<A>(
  path: string,
  stdin: () => Readable,
  work: (input: Input) => Promise<A>,
): Promise<A> {
  const name = path === '-' ? 'standard input' : path;
  const stream = path === '-' ? stdin() : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const hash = createHash('sha256');
  async function* hashed(chunks: Chunks): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      hash.update(chunk);
      yield chunk;
    }
  }
  try {
    const raw = await peek(read(name, stream));
    const isGzip = raw.head.subarray(0, GZIP_MAGIC.length).equals(GZIP_MAGIC);
    const { head, chunks } = isGzip || path.endsWith('.br') ? await peek(decompress(name, raw.chunks, isGzip)) : raw;
    return await work({ name, head, chunks: hashed(chunks), digest: () => hash.copy().digest('hex') });
  } finally {
    stream.destroy();
  }
}
