/** The decoders of compressed data. Each library is loaded when an input first needs it. */
import { createRequire } from 'node:module';
import type { Transform } from 'node:stream';
import { finished } from 'node:stream/promises';
import {
  createBrotliDecompress,
  createGunzip,
  createInflateRaw,
  inflateRawSync,
  type Zlib,
  type ZlibOptions,
} from 'node:zlib';
import { isZero } from '../input.js';
import type { Write } from '../spool.js';

/**
 * Decodes one stream, or several in a row, and throws if it cannot go on. It takes a piece only when it has used up the
 * one before, so the caller can tell data that is cut off from data that is damaged.
 */
export type Decode = (pieces: IterableIterator<Buffer>, write: Write) => Promise<void>;

export interface Decoder {
  readonly name: string;
  /** What else makes the decoder fail as it does on damaged data. */
  readonly limit?: string;
  /** Decodes a small input at once, which is much faster than a stream. Null if that fails or gives too much. */
  readonly atOnce?: (input: Buffer) => Buffer | null;
  load(): Promise<Decode>;
}

const OUTPUT_BYTES = 1 << 16;
const XZ_FOOTER_END = 'YZ';
const SMALLEST_ZSTD_FRAME_BYTES = 8;

function fromZlib(name: string, create: (options: ZlibOptions) => Transform & Zlib): Decoder {
  const decode: Decode = async (pieces, write) => {
    const stream = create({ chunkSize: OUTPUT_BYTES });
    stream.on('data', (chunk: Buffer) => {
      try {
        write(chunk);
      } catch (thrown) {
        stream.destroy(thrown as Error);
      }
    });
    const end = finished(stream);
    end.catch(() => undefined);
    try {
      let given = 0;
      for (const piece of pieces) {
        // Each write is awaited. If the last piece were still queued, zlib would drop its output when the data is cut off.
        await Promise.race([end, new Promise((done) => stream.write(piece, done))]);
        if (stream.errored !== null) throw stream.errored;
        given += piece.length;
        const unused = Math.min(piece.length, given - stream.bytesWritten);
        if (!isZero(piece.subarray(piece.length - unused))) throw new Error('other data follows the stream');
      }
      stream.end();
      await end;
    } finally {
      stream.destroy();
    }
  };
  return { name, load: () => Promise.resolve(decode) };
}

export const gzip = fromZlib('gzip', createGunzip);

export const brotli = fromZlib('brotli', createBrotliDecompress);

export const deflate: Decoder = {
  ...fromZlib('deflate', createInflateRaw),
  atOnce(input) {
    try {
      return inflateRawSync(input, { maxOutputLength: OUTPUT_BYTES, chunkSize: 1024 });
    } catch {
      return null;
    }
  },
};

/** The library reads one stream and does not say where it ended. So a piece ends wherever a stream may end. */
function* splitAfterFooters(pieces: Iterable<Buffer>): Generator<Buffer, undefined> {
  for (const piece of pieces) {
    for (let start = 0; start < piece.length;) {
      const footer = piece.indexOf(XZ_FOOTER_END, start);
      const end = footer < 0 ? piece.length : footer + XZ_FOOTER_END.length;
      yield piece.subarray(start, end);
      start = end;
    }
  }
}

export const xz: Decoder = {
  name: 'xz',
  limit: 'it needs a dictionary of more than 64 MiB, a filter for programs or a SHA-256 check',
  async load() {
    const { XzReadableStream } = (await import('xz-decompress')).default;
    return async (whole, write) => {
      const pieces = splitAfterFooters(whole);
      for (let first = pieces.next().value; first !== undefined; first = pieces.next().value) {
        // Zeros may pad the streams.
        if (isZero(first)) continue;
        const start = first.subarray(first.findIndex((byte) => byte !== 0));
        const input = new ReadableStream<Uint8Array>(
          {
            start: (controller) => controller.enqueue(start),
            pull(controller) {
              const { value } = pieces.next();
              if (value === undefined) controller.close();
              else controller.enqueue(value);
            },
          },
          { highWaterMark: 0 },
        );
        for await (const chunk of new XzReadableStream(input)) write(chunk);
      }
    };
  },
};

export const zstd: Decoder = {
  name: 'zstd',
  limit: 'it needs a window of more than 128 MiB or a dictionary',
  async load() {
    const decoder = new (await import('zstddec/stream')).ZSTDDecoder();
    await decoder.init();
    return (pieces, write) => {
      // On damaged data the library yields empty chunks for ever. Sound data gives at most one for each frame.
      let emptyChunksLeft = 0;
      function* counted(): Generator<Buffer> {
        for (const piece of pieces) {
          emptyChunksLeft = piece.length / SMALLEST_ZSTD_FRAME_BYTES + 2;
          yield piece;
        }
      }
      for (const chunk of decoder.decodeStreaming(counted())) {
        if (chunk.length === 0 && --emptyChunksLeft < 0) throw new Error('the decoder makes no progress');
        write(chunk);
      }
      return Promise.resolve();
    };
  },
};

/** The input and output of the library for bzip2, which works byte by byte. */
class Bzip2Streams {
  private piece: Buffer = Buffer.alloc(0);
  private at = 0;
  /** The output of one block, which is at most 46 MB. It is wrong throughout if the block's checksum fails. */
  private block = Buffer.allocUnsafe(OUTPUT_BYTES);
  private blockBytes = 0;

  constructor(
    private readonly pieces: Iterator<Buffer, undefined>,
    private readonly output: Write,
  ) {}

  /** Skips the zeros that may pad a stream. */
  hasStream(): boolean {
    while (this.hasByte() && this.piece[this.at] === 0) this.at++;
    return this.hasByte();
  }

  /** The library reads on only after it has checked the block that it wrote. */
  readByte(): number {
    if (this.blockBytes > 0) this.output(this.block.subarray(0, this.blockBytes));
    this.blockBytes = 0;
    if (!this.hasByte()) throw new Error('the data ends early');
    return this.piece[this.at++] as number;
  }

  read(buffer: Buffer, offset: number, length: number): number {
    for (let done = 0; done < length; done++) buffer[offset + done] = this.readByte();
    return length;
  }

  writeByte(byte: number): void {
    if (this.blockBytes === this.block.length) this.block = Buffer.concat([this.block], 2 * this.blockBytes);
    this.block[this.blockBytes++] = byte;
  }

  private hasByte(): boolean {
    if (this.at < this.piece.length) return true;
    [this.piece, this.at] = [this.pieces.next().value ?? Buffer.alloc(0), 0];
    return this.piece.length > 0;
  }
}

export const bzip2: Decoder = {
  name: 'bzip2',
  load() {
    // The library has no types.
    const library = createRequire(import.meta.url)('seek-bzip') as {
      decode(input: Bzip2Streams, output: Bzip2Streams): void;
    };
    return Promise.resolve((pieces, write) => {
      const streams = new Bzip2Streams(pieces, write);
      while (streams.hasStream()) library.decode(streams, streams);
      return Promise.resolve();
    });
  },
};
