/** The use of memory as the viewer draws it: a limited number of shares, which add up to the total. */
import type { DomId } from '../../domain/ids.js';
import { counted, size } from '../../domain/words.js';
import type { Host } from '../../projections/host.js';
import { clipped, clippedName, MAX_SENTENCE_LENGTH } from '../overview/bounds.js';
import { largestFirst, pagesIn, type MemoryPart } from './parts.js';
import { memoryUseOf } from './use.js';

export interface MemoryShare {
  readonly kind: 'domain' | 'other-domains' | 'overhead' | 'xen' | 'unexplained' | 'free';
  readonly domain: DomId | null;
  /** For a domain, its name. */
  readonly label: string | null;
  readonly dying: boolean;
  readonly pages: number | null;
  /** What it consists of, or for a domain its overhead. Each item is a line of text. */
  readonly details: readonly string[];
}

export interface MemoryShares {
  readonly summary: string;
  readonly totalPages: number | null;
  /** Empty if nothing is known. */
  readonly shares: readonly MemoryShare[];
  readonly collect: readonly string[];
}

const MAX_DOMAINS = 8;

const describePart = ({ what, pages, estimated }: MemoryPart): string =>
  `${what}: ${estimated ? 'about ' : ''}${size(pages)}`;

function share(
  kind: MemoryShare['kind'],
  label: string | null,
  pages: number | null,
  details: readonly string[] = [],
): MemoryShare {
  return { kind, domain: null, label, dying: false, pages, details };
}

export function memorySharesOf(host: Host): MemoryShares {
  const {
    summary,
    totalPages,
    freePages,
    xenPages,
    xen,
    unexplainedPages,
    overheadPages,
    overhead,
    domains,
    notes,
    collect,
  } = memoryUseOf(host);
  const ranked = largestFirst(domains).sort((a, b) => +b.dying - +a.dying);
  const others = ranked.slice(MAX_DOMAINS);
  const shares = [
    ...ranked
      .slice(0, MAX_DOMAINS)
      .sort((a, b) => a.id - b.id)
      .map(({ id, name, dying, pages, overhead: own }) => ({
        ...share(
          'domain',
          clippedName(name),
          pages,
          own.map((each) => `+ ${describePart(each)}`),
        ),
        domain: id,
        dying,
      })),
    ...(others.length === 0 ? [] : [share('other-domains', counted(others.length, 'other domain'), pagesIn(others))]),
    share('overhead', 'overhead', overheadPages, overhead.map(describePart)),
    share('xen', 'Xen', xenPages, xen.map(describePart)),
    share('unexplained', 'unexplained', unexplainedPages, notes),
    share('free', 'free', freePages),
  ];
  const isKnown = shares.some(({ pages }) => pages !== null);
  return { summary: clipped(summary, MAX_SENTENCE_LENGTH), totalPages, shares: isKnown ? shares : [], collect };
}
