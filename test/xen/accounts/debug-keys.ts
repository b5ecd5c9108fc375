/** Reads what Xen prints for the debug keys `q` and `g`. */
import { PGC_COUNT, PGT_COUNT } from './frame-table.js';

const hex = (digits: string): string => `0x${BigInt(`0x${digits}`).toString(16)}`;

/** The text that follows each heading, by the domain id that the heading captures. */
function sections(dump: string, heading: RegExp): { id: number; text: string }[] {
  const parts = dump.split(heading).slice(1);
  return parts.flatMap((part, index) => (index % 2 === 0 ? [{ id: Number(part), text: parts[index + 1]! }] : []));
}

export function dumpedDomains(dump: string) {
  return sections(dump, /General information for domain (\d+):/).map(({ id, text }) => {
    const field = (name: string): number => Number(new RegExp(` ${name}=(\\d+)`).exec(text)![1]);
    return {
      id,
      pages: field('nr_pages'),
      maxPages: field('max_pages'),
      dying: field('dying') !== 0,
      xenPages: [...text.matchAll(/XenPage (\w+):/g)].map((match) => hex(match[1]!)),
    };
  });
}

/** The frames that `q` lists one by one, with the counts in their `count_info` (caf) and `type_info` (taf). */
export function dumpedCounts(dump: string) {
  return [...dump.matchAll(/Page (\w+): caf=(\w+), taf=(\w+)/g)].map(([, mfn, caf, taf]) => ({
    mfn: parseInt(mfn!, 16),
    general: Number(BigInt(`0x${caf}`) & PGC_COUNT),
    typed: Number(BigInt(`0x${taf}`) & PGT_COUNT),
  }));
}

const GRANT_ROW = /\[0x(\w+)\] +(\d+) 0x(\w+) 0x(\w+) +(\d+) 0x(\w+) 0x(\w+)/g;
const GRANT_HEADING = /grant-table for remote d(\d+)/;

export function dumpedGrants(dump: string) {
  return sections(dump, GRANT_HEADING).flatMap(({ id, text }) =>
    [...text.matchAll(GRANT_ROW)].map(([, ref, grantee, mfn, pin, domain, frame, flags]) => ({
      granter: id,
      ref: parseInt(ref!, 16),
      grantee: Number(grantee),
      mfn: hex(mfn!),
      pin: hex(pin!),
      entry: { domain: Number(domain), frame: hex(frame!), flags: hex(flags!) },
    })),
  );
}

export function dumpedGrantTables(dump: string) {
  return sections(dump, GRANT_HEADING).map(({ id, text }) => {
    const [, frames, max] = /(\d+) frames \((\d+) max\)/.exec(text)!;
    return { id, grantFrames: Number(frames), maxGrantFrames: Number(max) };
  });
}
