/** Recognises the files that were read before, and those that have grown since. */
import { basename } from 'node:path';
import { rotationOf } from '../../../domain/rotations.js';
import type { Imported } from '../../../events/log/log.js';
import { digestsOf, type Input } from '../input/input.js';

export type KnownFile = Pick<Imported, 'name' | 'bytes' | 'digest'>;

/** A file is tested for having grown from this many of the latest files, and as many of those with its name. */
const MAX_CANDIDATES = 32;

export interface Recognised {
  readonly digest: string;
  /** The known files that it begins with, shortest first. The last may be the whole file. */
  readonly prefixes: readonly KnownFile[];
}

function keysOf(name: string): string[] {
  const { log } = rotationOf(name);
  return ['', `name ${basename(log)}`, `path ${log}`];
}

export class KnownFiles {
  private readonly byDigest = new Map<string, KnownFile>();
  private readonly latest = new Map<string, KnownFile[]>();

  constructor(files: readonly KnownFile[]) {
    for (const file of files) this.add(file);
  }

  add(file: KnownFile): void {
    if (file.bytes === 0) return;
    this.byDigest.set(file.digest, file);
    for (const key of keysOf(file.name)) {
      const files = this.latest.get(key) ?? [];
      this.latest.set(key, files);
      // JSON Lines need every earlier length of their file.
      if (files.push(file) > MAX_CANDIDATES && !key.startsWith('path ')) files.shift();
    }
  }

  has(digest: string): boolean {
    return this.byDigest.has(digest);
  }

  recognise(input: Input): Recognised {
    const lengths = keysOf(input.name).flatMap((key) => (this.latest.get(key) ?? []).map(({ bytes }) => bytes));
    const digests = digestsOf(input, [...lengths.filter((bytes) => bytes < input.size), input.size]);
    const prefixes = [...digests.values()].flatMap((digest) => this.byDigest.get(digest) ?? []);
    return { digest: digests.get(input.size) ?? '', prefixes };
  }
}
