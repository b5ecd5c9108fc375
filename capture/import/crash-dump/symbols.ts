/** Finds out which build of Xen a dump is from, and finds its symbol file. */
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as E from 'fp-ts/lib/Either.js';
import { PAGE_BYTES } from '../../../domain/frames.js';
import { orThrow } from '../../../domain/problem.js';
import { CACHED_SYMBOLS, cacheFolder } from '../../cache-folder.js';
import { readElf, type Elf } from '../../xen-builds/elf.js';
import { releaseOf } from '../../xen-builds/identity.js';
import type { AddressSpace } from '../../xen-memory/address-space.js';
import { unread } from '../input/unread.js';
import type { CrashNotes } from './notes.js';

/** Xen's code and constants end before this. */
const MAX_IMAGE_BYTES = 8 << 20;
/** The head of a note that has a GNU build id of 20 bytes. */
const BUILD_ID_NOTE = Buffer.from('040000001400000003000000474e5500', 'hex');
/** Debian adds its own version to the texts that describe a build. */
const DEBIAN_VERSION = /\0(\d+\.\d+\.[\w.+~-]+-\d[\w.+~]*)\0+[^\0]*gcc \((?:Debian|Ubuntu)/;

interface DumpedBuild {
  readonly notes: CrashNotes;
  /** Null if Xen was linked without one, or the dump lacks that frame. */
  readonly buildId: string | null;
  readonly packageVersion: string | null;
}

function buildIn(space: AddressSpace, notes: CrashNotes): DumpedBuild {
  const pages = [...space.stretches(notes.imageStart, MAX_IMAGE_BYTES / PAGE_BYTES)].flatMap(
    ({ mfn, pages: length }) => (mfn === null ? [] : Array.from({ length }, (_, index) => space.frame(mfn + index))),
  );
  const image = Buffer.concat(pages);
  const at = image.indexOf(BUILD_ID_NOTE) + BUILD_ID_NOTE.length;
  const buildId = at < BUILD_ID_NOTE.length ? null : image.toString('hex', at, at + 20);
  const compiler = notes.compiler === '' ? 0 : Math.max(0, image.indexOf(notes.compiler));
  const around = image.toString('latin1', Math.max(0, compiler - 128), compiler + 128);
  return { notes, buildId, packageVersion: DEBIAN_VERSION.exec(around)?.[1] ?? null };
}

function describe({ notes, buildId }: DumpedBuild): string {
  const details = [buildId && `build id ${buildId}`, notes.compiled && `compiled ${notes.compiled}`].filter(Boolean);
  return `Xen ${notes.release}${notes.extraVersion}${details.length === 0 ? '' : ` (${details.join(', ')})`}`;
}

function whereSymbolsAre({ notes: { compiler, release }, packageVersion }: DumpedBuild): string {
  const ownBuild = 'If you built it yourself, it is xen/xen-syms in the build tree';
  if (/Debian|Ubuntu/.test(compiler) && packageVersion !== null)
    return `It is /usr/lib/debug/boot/xen-syms-${release}-amd64 in the package xen-hypervisor-${release}-amd64-dbg, version ${packageVersion}`;
  if (/Red Hat|SUSE/.test(compiler))
    return `It is xen-syms in the package xen-debuginfo or xen-hypervisor-debuginfo of the same version. ${ownBuild}`;
  return `Distributions ship it as xen-syms in the debug package of their hypervisor. ${ownBuild}`;
}

/** Without a build id, the release and the addresses in the notes have to do. */
function belongs(elf: Elf, { notes, buildId }: DumpedBuild): boolean {
  if (buildId !== null && elf.buildId !== null) return buildId === elf.buildId;
  const isAt = ([name, address]: readonly [string, bigint]): boolean => elf.find(name)?.address === address;
  return notes.symbols.size > 0 && [...notes.symbols].every(isAt) && orThrow(releaseOf(elf)) === notes.release;
}

function cachedSymbols(build: DumpedBuild): Elf | null {
  for (const part of existsSync(cacheFolder()) ? readdirSync(cacheFolder()) : []) {
    const elf = readElf(join(cacheFolder(), part, CACHED_SYMBOLS));
    if (E.isRight(elf) && belongs(elf.right, build)) return elf.right;
  }
  return null;
}

/** `name` is the dump's. Fails unless the symbols are those of the build that crashed. */
export function symbolsFor(name: string, space: AddressSpace, notes: CrashNotes, given: string | undefined): Elf {
  const build = buildIn(space, notes);
  const elf = given === undefined ? cachedSymbols(build) : orThrow(readElf(given));
  if (elf !== null && belongs(elf, build)) return elf;
  const lack =
    elf === null
      ? 'Give the symbol file of that build with --xen-syms'
      : `${elf.path} is from another build${elf.buildId === null ? '' : ` (build id ${elf.buildId})`}. Give the symbol file of the build that crashed`;
  return unread(name, 'unreadable', `it is a crash dump of ${describe(build)}. ${lack}. ${whereSymbolsAre(build)}`);
}
