/** Finds the files behind the paths that the user gave, inside folders and archives too. */
import { createReadStream, existsSync, readdirSync, statSync, type Stats } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import { NOT_PLAIN, type ListMembers, type Member } from './containers/archive.js';
import { Budget } from './containers/budget.js';
import { brotli, type Decoder } from './containers/decoders.js';
import { decompress } from './containers/decompress.js';
import { containerOf, SIGNATURE_BYTES } from './containers/detect.js';
import { afterLeadingZeros, isSparseTable } from './holes.js';
import { badInput, bytesAt, cannot, chunksOf, partOf, type Bytes, type Input } from './input.js';
import { inNaturalOrder, isNamedAsEvidence, nameFrom, pathIn, pathOfArgument } from './names.js';
import type { Spool } from './spool.js';
import { flawOf, unread, type Flaw } from './unread.js';

export const STANDARD_INPUT = 'standard input';
const PACKED_ENDING = /\.(gz|tgz|xz|txz|bz2|tbz2?|zst|zip|tar)$/;

export interface UnreadFile extends Flaw {
  /** The index of the user's path that led to this file. */
  readonly argument: number;
  readonly name: string;
  /** A part of it was used. */
  readonly isPartlyRead: boolean;
}

export interface Visitor {
  stdin(): Readable;
  /**
   * Fails if the input cannot be used. Otherwise it stays readable until the spool is closed. If it turns out later that
   * it cannot be used, `skipping` says how to record that, or fails if the user named the file.
   */
  take(input: Input, skipping: (thrown: unknown) => UnreadFile): void;
  /** Called for each file that was skipped, or is cut off or damaged. */
  unread(file: UnreadFile): void;
  /** Closing any descriptor of the open log would drop SQLite's locks on it, so its files are never opened. */
  readonly logPath: string;
}

/** How a file was reached. */
interface Way {
  readonly budget: Budget;
  readonly depth: number;
  readonly isExplicit: boolean;
  /** These bytes are the output of a decoder, so the ending of their name is no longer about them. */
  readonly isDecoded: boolean;
  /** Why the bytes are not whole. */
  readonly flaw: Flaw | null;
}

async function reading<A>(name: string, work: () => A | Promise<A>): Promise<A> {
  try {
    return await work();
  } catch (thrown) {
    return cannot('read', name, thrown);
  }
}

function crcOf(bytes: Bytes): number {
  let crc = 0;
  for (const chunk of chunksOf(bytes)) crc = crc32(chunk, crc);
  return crc;
}

class Walk {
  private taken = 0;

  constructor(
    private readonly visitor: Visitor,
    private readonly spool: Spool,
    private readonly argument: number,
  ) {}

  async path(given: string): Promise<void> {
    if (given === '-') return this.file(await this.copy(STANDARD_INPUT, this.visitor.stdin()), true);
    const path = await reading(given, () => pathOfArgument(given));
    const stats = await reading(given, () => statSync(path));
    if (stats.isDirectory()) return this.folder(given, path);
    if (this.isLog(given)) badInput(given, null, 'it is the log itself');
    return this.file(await this.open(given, path, stats), true);
  }

  private isLog(path: string): boolean {
    return resolve(path).replace(/-(wal|shm|journal)$/, '') === resolve(this.visitor.logPath);
  }

  private copy(name: string, chunks: AsyncIterable<Buffer | string>): Promise<Bytes> {
    return reading(name, () =>
      this.spool.add(name, async (write) => {
        for await (const chunk of chunks) write(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
      }),
    );
  }

  /** A pipe cannot be read twice, and the files of /proc report a size of 0, so these are copied. */
  private open(name: string, path: Buffer, stats: Stats): Promise<Bytes> {
    if (!stats.isFile() || stats.size === 0) return this.copy(name, createReadStream(path));
    return reading(name, () => this.spool.open(name, path));
  }

  /** Links to folders are not followed, as they may form a loop. */
  private async folder(folder: string, folderPath: Buffer): Promise<void> {
    const entries = await reading(folder, () => readdirSync(folderPath, { withFileTypes: true, encoding: 'buffer' }));
    for (const { name: own, entry } of inNaturalOrder(
      entries.map((entry) => ({ name: nameFrom(entry.name), entry })),
    )) {
      const [name, path] = [join(folder, own), pathIn(folderPath, entry.name)];
      if (this.isLog(name)) continue;
      await this.orSkip(name, async () => {
        if (entry.isDirectory()) return this.folder(name, path);
        if (entry.isSymbolicLink() && !existsSync(path))
          unread(name, isNamedAsEvidence(name) ? 'unreadable' : 'not-evidence', 'it is a link to a missing file');
        const stats = await reading(name, () => statSync(path));
        if (!stats.isFile()) unread(name, NOT_PLAIN.loss, NOT_PLAIN.reason);
        return this.file(await this.open(name, path, stats), false);
      });
    }
  }

  private file(bytes: Bytes, isExplicit: boolean): Promise<void> {
    const budget = new Budget(bytes);
    return this.unpack(budget.bytes, { budget, depth: 0, isExplicit, isDecoded: false, flaw: null });
  }

  /** Brotli has no signature, so it is detected only by the ending `.br`. */
  private async unpack(bytes: Bytes, way: Way): Promise<void> {
    way.budget.checkDepth(bytes.name, way.depth);
    const container = containerOf(bytesAt(bytes, 0, SIGNATURE_BYTES));
    if (container?.is === 'unsupported') unread(bytes.name, 'unreadable', container.reason);
    if (container?.is === 'archive') return this.archive(bytes, container.list, way);
    const decoder = container?.decoder ?? (!way.isDecoded && bytes.name.endsWith('.br') ? brotli : null);
    if (decoder === null) return this.take(bytes, way);
    const [decoded, flaw] = await this.decoded(bytes, decoder, way.budget);
    return this.unpack(decoded, { ...way, depth: way.depth + 1, isDecoded: true, flaw: way.flaw ?? flaw });
  }

  private async decoded(bytes: Bytes, decoder: Decoder, budget: Budget): Promise<[Bytes, Flaw | null]> {
    let flaw = null as Flaw | null;
    const decoded = await this.spool.add(bytes.name, async (write) => {
      flaw = await decompress(bytes, decoder, (chunk) => {
        budget.decoded(bytes.name, chunk);
        write(chunk);
      });
    });
    return [decoded, flaw];
  }

  private take(bytes: Bytes, { isExplicit, isDecoded, flaw }: Way): void {
    const { name } = bytes;
    const explained = (thrown: unknown): never => {
      if (flawOf(thrown).loss === 'unreadable') throw thrown;
      if (flaw?.loss === 'damaged') unread(name, flaw.loss, flaw.reason);
      if (!isDecoded && !bytes.isCut && !isExplicit && PACKED_ENDING.test(name))
        unread(name, 'damaged', 'it is not packed as its name says, and nothing in it is recognisable');
      throw thrown;
    };
    const skipping = (thrown: unknown): UnreadFile => {
      try {
        return explained(thrown);
      } catch (cause) {
        if (isExplicit) throw cause;
        return { ...flawOf(cause), argument: this.argument, name, isPartlyRead: false };
      }
    };
    try {
      const content = afterLeadingZeros(bytes, isExplicit);
      if (!isExplicit && isSparseTable(content)) unread(name, 'not-evidence', 'it is mostly zeros');
      const isCut = bytes.isCut || flaw !== null;
      this.visitor.take({ ...content, isCut, argument: this.argument, isExplicit }, skipping);
    } catch (thrown) {
      explained(thrown);
    }
    this.taken++;
    if (flaw !== null) this.visitor.unread({ ...flaw, argument: this.argument, name, isPartlyRead: true });
  }

  private async archive(archive: Bytes, list: ListMembers, way: Way): Promise<void> {
    const { name } = archive;
    const listing = await list(archive, () => way.budget.countEntry(name));
    const flaw = way.flaw ?? listing.flaw;
    const before = this.taken;
    for (const member of inNaturalOrder(listing.members)) {
      const bytes = {
        ...partOf(archive, member.offset, member.size),
        name: `${name}/${member.name}`,
        isCut: member.isCut,
      };
      await this.orSkip(bytes.name, () => this.member(bytes, member, way));
    }
    if (flaw !== null)
      this.visitor.unread({ ...flaw, argument: this.argument, name, isPartlyRead: this.taken > before });
  }

  private async member(packed: Bytes, { decoder, crc, refusal }: Member, { budget, depth }: Way): Promise<void> {
    if (refusal !== undefined) unread(packed.name, refusal.loss, refusal.reason);
    // The members of a zip archive may overlap, so stored bytes count as well.
    if (crc !== undefined && decoder === undefined) budget.expand(packed.name, packed.size);
    const [bytes, own] = decoder === undefined ? [packed, null] : await this.decoded(packed, decoder, budget);
    const isWrong = crc !== undefined && !packed.isCut && own === null && crcOf(bytes) !== crc;
    const flaw: Flaw | null = isWrong ? { loss: 'damaged', reason: 'its checksum is wrong' } : own;
    const way = { budget, depth: depth + 1, isExplicit: false, isDecoded: false, flaw };
    return this.unpack({ ...bytes, isCut: packed.isCut }, way);
  }

  private async orSkip(name: string, work: () => Promise<void>): Promise<void> {
    const [before, drop] = [this.taken, this.spool.mark()];
    try {
      await work();
    } catch (thrown) {
      this.visitor.unread({ ...flawOf(thrown), argument: this.argument, name, isPartlyRead: false });
    }
    if (this.taken === before) drop();
  }
}

/** `paths` are files, folders, archives, or `-` for standard input. */
export async function walk(paths: readonly string[], spool: Spool, visitor: Visitor): Promise<void> {
  for (const [argument, path] of paths.entries()) await new Walk(visitor, spool, argument).path(path);
}
