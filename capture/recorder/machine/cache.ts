/** The user's cache, which holds the packages, images and programs that a machine is made of. */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import type { TaskEither } from 'fp-ts/lib/TaskEither.js';
import { orThrow, type Problem } from '../../../domain/problem.js';
import { cacheFolder } from '../../cache-folder.js';
import { inFolder } from './host.js';

/** Another version of xenledger may still use an older part, so a part is deleted only after this long without use. */
const UNUSED_MS = 24 * 60 * 60 * 1000;

/** A folder in the cache. Its name has a hash of everything that it is made from. */
export interface CachePart {
  readonly kind: string;
  readonly folder: string;
}

/** Fills an empty folder with the files of a part. */
type Builder = (folder: string) => TaskEither<Problem, unknown>;

/** A step that reads or writes files in the cache. */
export function inCache<A>(work: () => A | Promise<A>): TaskEither<Problem, A> {
  return inFolder(cacheFolder(), work);
}

export function cachePart(kind: string, inputs: readonly (string | Buffer)[]): CachePart {
  const hash = createHash('sha256');
  for (const input of inputs) hash.update(`${input.length}:`).update(input);
  return { kind, folder: join(cacheFolder(), `${kind}-${hash.digest('hex').slice(0, 16)}`) };
}

export function isBuilt(part: CachePart): boolean {
  return existsSync(part.folder);
}

/** Deletes the old parts of one kind, and the folders that killed builds have left behind. */
async function deleteUnused(kind: string): Promise<void> {
  for (const name of await readdir(cacheFolder())) {
    if (!name.startsWith(`${kind}-`)) continue;
    const path = join(cacheFolder(), name);
    const found = await stat(path).catch(() => null);
    if (found !== null && Date.now() - found.mtimeMs > UNUSED_MS) await rm(path, { recursive: true, force: true });
  }
}

async function buildAndRename(part: CachePart, build: Builder): Promise<void> {
  await mkdir(cacheFolder(), { recursive: true });
  await deleteUnused(part.kind);
  const draft = await mkdtemp(`${part.folder}.draft-`);
  try {
    orThrow(await build(draft)());
    await rename(draft, part.folder).catch((thrown: unknown) => {
      if (!isBuilt(part)) throw thrown;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

/** A part appears complete or not at all. If two processes build it at once, the first to finish is kept. */
export function ensureBuilt(part: CachePart, build: Builder): TaskEither<Problem, void> {
  // The time of last use cannot be set in a read-only cache, which is still usable.
  const markUsed = (): Promise<void> => utimes(part.folder, new Date(), new Date()).catch(() => undefined);
  return inCache(() => (isBuilt(part) ? markUsed() : buildAndRename(part, build)));
}
