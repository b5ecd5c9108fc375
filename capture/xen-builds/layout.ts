/** Finds where one build of Xen keeps its bookkeeping, from its symbol file. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { attempt, type Problem } from '../../domain/problem.js';
import type { Layout, StructureLayout } from '../xen-memory/layout.js';
import { DEBIAN_4_17, differencesFromDebian } from './debian-layout.js';
import { deriveLayout } from './derived-layout.js';
import { badElf, type Elf } from './elf.js';
import { releaseOf } from './identity.js';
import { KNOWN_RELEASES, nearestRelease } from './releases.js';

export interface KnownLayout {
  readonly layout: Layout;
  /** For a release that is newer than all known ones: the release whose macros are tried. Otherwise null. */
  readonly triedAs: string | null;
}

/** A file without DWARF is usable only if its code has the same offsets as Debian's Xen 4.17. */
function layoutWithoutDwarf(elf: Elf, release: string): E.Either<Problem, StructureLayout> {
  const refusal = (why: string): Problem =>
    badElf(elf, `it has no DWARF, and ${why}. Build Xen with CONFIG_DEBUG_INFO=y, and do not strip xen-syms`);
  if (release !== '4.17') return E.left(refusal(`xenledger has no table of offsets for Xen ${release}`));
  return pipe(
    attempt(() => differencesFromDebian(elf)),
    E.filterOrElse(
      (differences) => differences.length === 0,
      (differences) => refusal(`its code, unlike Debian's Xen 4.17, does not have ${differences.join(', ')}`),
    ),
    E.as(DEBIAN_4_17),
  );
}

function symbolsOf(elf: Elf): Layout['symbols'] {
  const at = (name: string): bigint => elf.symbol(name).address;
  return {
    domainList: at('domain_list'),
    maxPage: at('max_page'),
    freePages: at('total_avail_pages'),
    imageStart: at('_stext'),
    imageEnd: at('_end'),
  };
}

export function layoutOf(elf: Elf): E.Either<Problem, KnownLayout> {
  const tooOld = (release: string): Problem =>
    badElf(elf, `it is Xen ${release}, and xenledger knows the layout only of ${KNOWN_RELEASES.join(', ')}`);
  return pipe(
    E.Do,
    E.bind('release', () => releaseOf(elf)),
    E.bind('nearest', ({ release }) => E.fromNullable(tooOld(release))(nearestRelease(release))),
    E.bind('derived', ({ nearest }) => attempt(() => deriveLayout(elf, nearest.macros))),
    E.bind('structures', ({ release, derived }) =>
      derived === null ? layoutWithoutDwarf(elf, release) : E.right(derived),
    ),
    E.bind('symbols', () => attempt(() => symbolsOf(elf))),
    E.map(({ release, nearest, structures, symbols }) => ({
      layout: { ...structures, symbols },
      triedAs: nearest.release === release ? null : nearest.release,
    })),
  );
}
