/** The answer in sentences, with what is unknown and how to find it out. */
import { isDestroyed } from '../../domain/lifecycle.js';
import { capitalised, counted, listed, size } from '../../domain/words.js';
import type { Host } from '../../projections/host.js';
import { figuresOf } from '../../projections/memory-figures.js';
import { PAGES_PER_MIB, reservationOf } from '../../projections/reservations.js';
import { domainName } from '../describe/names.js';
import { mixesMoments } from './dumped.js';
import { defaultPagingPool, isTranslated } from './estimates.js';
import { largestFirst, pagesIn, type Division } from './parts.js';

export interface Description {
  /** The answer, in a few sentences. */
  readonly summary: string;
  /** What limits the answer, and what the unexplained memory may be. */
  readonly notes: readonly string[];
  /** The commands whose output would fill in what is unknown, the most useful first. */
  readonly collect: readonly string[];
}

const when = (condition: boolean, ...items: string[]): string[] => (condition ? items : []);

const knowsAllSizes = (host: Host, { domains }: Division): boolean =>
  (host.complete || host.domains.listed !== null) && domains.every(({ pages }) => pages !== null);

function hostSentence({ totalPages, freePages }: Division): string {
  if (totalPages === null) {
    const unknown = "The evidence does not show the host's total";
    return freePages === null ? `${unknown} or free memory.` : `${size(freePages)} is free. ${unknown} memory.`;
  }
  const free = freePages === null ? 'the evidence does not show how much' : size(freePages);
  return `The host has ${size(totalPages)}, and ${free} is free.`;
}

function domainsSentence(host: Host, division: Division): string {
  const sized = largestFirst(division.domains.filter(({ pages }) => pages !== null));
  const [largest] = sized;
  if (largest === undefined) return 'The size of no domain is known.';
  const first = domainName(host, largest.id);
  const all =
    sized.length === 1
      ? `${capitalised(first)} has ${size(pagesIn(sized))}.`
      : `${counted(sized.length, 'domain')} have ${size(pagesIn(sized))}, and the largest is ${first} with ${size(largest.pages ?? 0)}.`;
  return knowsAllSizes(host, division) ? all : `${all} Other domains may have more.`;
}

function xenSentences({ xen, domains }: Division): string[] {
  const overhead = domains.flatMap((domain) => domain.overhead);
  const uses = [
    { parts: xen, purpose: 'for itself' },
    { parts: overhead, purpose: 'for the domains' },
  ].flatMap(({ parts, purpose }) => {
    const used = parts.filter((each) => each.purpose !== 'claim' && each.purpose !== 'claims');
    const about = used.some(({ estimated }) => estimated) ? 'about ' : '';
    return when(used.length > 0, `${about}${size(pagesIn(used))} ${purpose}`);
  });
  return when(uses.length > 0, `Xen uses ${listed(uses)}.`);
}

function dyingSentences(host: Host, { domains }: Division): string[] {
  const dying = domains.filter(({ id }) => isDestroyed(host.domains.live.get(id)?.stage ?? null));
  const names = capitalised(listed(dying.map(({ id }) => domainName(host, id))));
  const isRounded = dying.some(({ id }) => reservationOf(host.reservations, id).pages === null);
  const amount = isRounded && pagesIn(dying) === 0 ? 'less than 1 MiB' : size(pagesIn(dying));
  const still = dying.length === 1 ? 'was destroyed, but still holds' : 'were destroyed, but still hold';
  const each = amount.startsWith('less') && dying.length > 1 ? ' each' : '';
  return when(dying.length > 0, `${names} ${still} ${amount}${each}; \`xenledger audit\` looks for the cause.`);
}

function summaryOf(host: Host, division: Division, unexplained: number | null): string {
  const { totalPages, freePages, claimedPages, domains } = division;
  if (totalPages === null && freePages === null && domains.every(({ pages }) => pages === null))
    return "The evidence does not show where the host's memory is.";
  return [
    hostSentence(division),
    domainsSentence(host, division),
    ...when((claimedPages ?? 0) > 0, `${size(claimedPages ?? 0)} is claimed for domains that are being built.`),
    ...xenSentences(division),
    ...when((unexplained ?? 0) > 0, `${size(unexplained ?? 0)} is unexplained.`),
    ...dyingSentences(host, division),
  ].join(' ');
}

/** What the unexplained memory may be, if the free memory and all domains are known. */
function restNotes(host: Host, { domains }: Division, unexplained: number): string[] {
  const untyped = domains.filter(({ id }) => id !== 0 && isTranslated(host, id) === null);
  const pools = pagesIn(untyped.map(({ id }) => ({ pages: defaultPagingPool(host, id) })));
  const rounded = domains.filter(({ id }) => reservationOf(host.reservations, id).pages === null).length;
  return [
    "No dump shows Xen's code, its heap or the IOMMU's page tables, so some memory is always unexplained. It is a sign of a leak only if it keeps growing.",
    ...when(
      pools > 0 && pools <= unexplained,
      `If the guests are HVM or PVH, their paging pools take about ${size(pools)} of the unexplained memory.`,
    ),
    ...when(rounded > 1, `\`xl list\` rounds each size down, which hides up to ${size(rounded * PAGES_PER_MIB)}.`),
  ];
}

function dumpNotes(host: Host, division: Division, unexplained: number | null): string[] {
  if (unexplained === null) return [];
  if (mixesMoments(host))
    return [
      'Some figures come from earlier dumps than others, so the unexplained memory may be only what changed between them.',
    ];
  if (unexplained < -PAGES_PER_MIB)
    return [`The parts are ${size(-unexplained)} more than the total, so the dumps are of different moments or hosts.`];
  const unknown = [
    ...when(division.freePages === null, 'the free memory'),
    ...when(!knowsAllSizes(host, division), 'the domains whose size is not known'),
  ];
  if (unknown.length > 0) return [`The unexplained memory includes ${listed(unknown)}.`];
  return unexplained > 0 ? restNotes(host, division, unexplained) : [];
}

function recordingNotes(host: Host, { claimedPages }: Division): string[] {
  return [
    ...when(claimedPages === null, 'A domain is being built. If it has a claim, `xl info` shows less free memory.'),
    ...when(
      !host.counted,
      "This log does not say what each of Xen's own frames is for, so most of them count as Xen's.",
    ),
  ];
}

function toCollect(host: Host, division: Division): string[] {
  const { totalPages, freePages, claimedPages, domains } = division;
  const isMixed = mixesMoments(host);
  const lacksDetail = domains.some(
    ({ id }) => figuresOf(host.memory, host.domains, id)?.xenheapPages == null || !host.grants.tables.has(id),
  );
  const hasOwnClaims = domains.some(({ overhead }) => overhead.some(({ purpose }) => purpose === 'claim'));
  return [
    ...when(totalPages === null || freePages === null || isMixed, '`xl info`'),
    ...when(!knowsAllSizes(host, division) || isMixed, '`xl list`'),
    ...when((claimedPages ?? 0) > 0 && !hasOwnClaims, '`xl claims`'),
    ...when(lacksDetail, '`xl debug-keys qgm; xl dmesg`'),
  ];
}

export function describeDivision(host: Host, division: Division, unexplained: number | null): Description {
  return {
    summary: summaryOf(host, division, unexplained),
    notes: host.complete ? recordingNotes(host, division) : dumpNotes(host, division, unexplained),
    collect: host.complete ? [] : toCollect(host, division),
  };
}
