import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm, stat, utimes } from 'node:fs/promises';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { failOnSystemError } from './host.js';

/** Another version of xenledger may be using a part that this one has replaced, so parts go only when long unused. */
const UNUSED_MS = 24 * 60 * 60 * 1000;

/** A folder in the cache, named after everything that it is made from. */
export interface Part {
  readonly kind: string;
  readonly folder: string;
}

function cacheFolder(): string {
  const base = process.env['XDG_CACHE_HOME'] ?? '';
  return join(isAbsolute(base) ? base : join(homedir(), '.cache'), 'xenledger');
}

export function cachePart(kind: string, inputs: readonly (string | Buffer)[]): Part {
  const hash = createHash('sha256');
  for (const input of inputs) hash.update(`${input.length}:`).update(input);
  return { kind, folder: join(cacheFolder(), `${kind}-${hash.digest('hex').slice(0, 16)}`) };
}

export function isBuilt(part: Part): boolean {
  return existsSync(part.folder);
}

/** Removes superseded parts of a kind, and what killed builds have left. */
async function sweep(kind: string): Promise<void> {
  for (const name of await readdir(cacheFolder())) {
    if (!name.startsWith(`${kind}-`)) continue;
    const path = join(cacheFolder(), name);
    const found = await stat(path).catch(() => null);
    if (found !== null && Date.now() - found.mtimeMs > UNUSED_MS) await rm(path, { recursive: true, force: true });
  }
}

async function buildAside(part: Part, build: (folder: string) => Promise<void>): Promise<void> {
  await mkdir(cacheFolder(), { recursive: true });
  await sweep(part.kind);
  const draft = await mkdtemp(`${part.folder}.draft-`);
  try {
    await build(draft);
    await rename(draft, part.folder).catch((thrown: unknown) => {
      if (!isBuilt(part)) throw thrown;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

/** A part appears whole or not at all. Of two builds at once, the first to finish counts. */
export async function ensureBuilt(part: Part, build: (folder: string) => Promise<void>): Promise<void> {
  if (isBuilt(part)) {
    // A read-only cache is still usable.
    await utimes(part.folder, new Date(), new Date()).catch(() => undefined);
  } else {
    await buildAside(part, build).catch((thrown: unknown) => failOnSystemError(cacheFolder(), thrown));
  }
}
