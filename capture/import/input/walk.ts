/** Finds the files behind the paths that the user gave, inside folders and archives too. */
import { closeSync, createReadStream, fstatSync, openSync, readdirSync, statSync, type Stats } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { ProblemError } from '../../../domain/problem.js';
import { badInput, cannot, chunksOf, headOf, type Bytes, type Input } from './input.js';
import { budgetFor, copied, decompressed, type Budget } from './spool.js';
import { isTarHeader, membersOf } from './tar.js';

export const STANDARD_INPUT = 'standard input';
/** A gzipped file in a gzipped archive is three deep. */
const MAX_NESTING = 6;

export interface Visitor {
  stdin(): Readable;
  /** Takes ownership of the input and closes it later, unless this call fails. */
  take(input: Input): void;
  /** Called for a file in a folder or an archive that cannot be used. */
  skip(argument: number, name: string, reason: string): void;
  /** Closing any descriptor of the open log would drop SQLite's locks on it, so its files are never opened. */
  readonly logPath: string;
}

type Origin = Pick<Input, 'argument' | 'isExplicit'>;

/** Numbers are compared by value, so that 2-guests comes before 10-cleanup. */
function inNaturalOrder<A extends { readonly name: string }>(items: readonly A[]): A[] {
  const key = ({ name }: A): string => name.replace(/\d+/g, (digits) => digits.padStart(20, '0')).replaceAll('/', '\0');
  const keyed = items.map((item) => ({ item, key: key(item) }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key))).map(({ item }) => item);
}

function reading<A>(name: string, work: () => A): A {
  try {
    return work();
  } catch (thrown) {
    return cannot('read', name, thrown);
  }
}

class Walk {
  constructor(
    private readonly visitor: Visitor,
    private readonly argument: number,
  ) {}

  async path(path: string): Promise<void> {
    if (path === '-') return this.file(await copied(STANDARD_INPUT, this.visitor.stdin()), true);
    const stats = reading(path, () => statSync(path));
    if (stats.isDirectory()) return this.folder(path);
    if (this.isLog(path)) badInput(path, null, 'it is the log itself');
    return this.file(await this.open(path, stats), true);
  }

  private isLog(path: string): boolean {
    return resolve(path).replace(/-(wal|shm|journal)$/, '') === resolve(this.visitor.logPath);
  }

  /** The data is copied first, because a pipe cannot be read twice and the files of /proc report a size of 0. */
  private async open(name: string, stats: Stats): Promise<Bytes> {
    if (!stats.isFile() || stats.size === 0) return copied(name, createReadStream(name));
    const fd = reading(name, () => openSync(name, 'r'));
    return { name, fd, size: fstatSync(fd).size, isCut: false };
  }

  /** Links to folders are not followed, as they may form a loop. */
  private async folder(folder: string): Promise<void> {
    for (const entry of inNaturalOrder(reading(folder, () => readdirSync(folder, { withFileTypes: true })))) {
      const path = join(folder, entry.name);
      if (this.isLog(path)) continue;
      await this.orSkip(path, async () => {
        if (entry.isDirectory()) return this.folder(path);
        const stats = reading(path, () => statSync(path));
        if (!stats.isFile()) badInput(path, null, 'not a plain file');
        return this.file(await this.open(path, stats), false);
      });
    }
  }

  private file(bytes: Bytes, isExplicit: boolean): Promise<void> {
    return this.unpack(bytes, { argument: this.argument, isExplicit }, budgetFor(bytes), 0);
  }

  /** Brotli has no signature, so it is detected only by the ending `.br`. */
  private async unpack(bytes: Bytes, origin: Origin, budget: Budget, depth: number): Promise<void> {
    let isKept = false;
    try {
      if (depth > MAX_NESTING) badInput(bytes.name, null, `packed more than ${String(MAX_NESTING)} deep`);
      const head = headOf(bytes);
      const isGzip = head[0] === 0x1f && head[1] === 0x8b;
      if (isGzip || (depth === 0 && bytes.name.endsWith('.br'))) {
        await this.unpack(await decompressed(bytes, isGzip ? 'gzip' : 'brotli', budget), origin, budget, depth + 1);
      } else if (isTarHeader(head)) await this.archive(bytes, budget, depth);
      else {
        this.visitor.take({ ...bytes, ...origin });
        isKept = true;
      }
    } finally {
      if (!isKept) closeSync(bytes.fd);
    }
  }

  private async archive(archive: Bytes, budget: Budget, depth: number): Promise<void> {
    const origin = { argument: this.argument, isExplicit: false };
    for (const member of inNaturalOrder([...membersOf(archive, budget)])) {
      const name = `${archive.name}/${member.name}`;
      const chunks = chunksOf(archive, member.offset, member.offset + member.size);
      await this.orSkip(name, async () =>
        this.unpack(await copied(name, chunks, member.isCut), origin, budget, depth + 1),
      );
    }
  }

  private async orSkip(name: string, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (thrown) {
      if (!(thrown instanceof ProblemError) || thrown.problem.tag !== 'input') throw thrown;
      const { place, cause } = thrown.problem;
      this.visitor.skip(this.argument, name, place === null ? cause : `${place}: ${cause}`);
    }
  }
}

/** `paths` are files, folders, tar archives, or `-` for standard input. */
export async function walk(paths: readonly string[], visitor: Visitor): Promise<void> {
  for (const [argument, path] of paths.entries()) await new Walk(visitor, argument).path(path);
}
