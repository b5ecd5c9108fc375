/** The console's messages about memory, grants, page tables and crashes, in each wording that Xen has given them. */
import type { DomId } from '../../../../../domain/ids.js';
import type { Notice, NoticeOf } from '../../../../../events/schema/notices.js';
import { phraseTable, type PhraseFields } from '../../phrase.js';
import { typeClash, type XenVersion } from './type-words.js';

interface MessageContext {
  readonly caller: DomId | null;
  readonly version: XenVersion | null;
}

/** Returns null if a number that the notice needs is missing. */
type NoticeMaker = (fields: PhraseFields, context: MessageContext) => Notice | null;
type Table = NoticeOf<'table-full'>['table'];

const overAllocation: NoticeMaker = (f) => {
  const [pages, maxPages] = [f.count('pages'), f.count('max')];
  return pages === null || maxPages === null ? null : { type: 'over-allocation', domain: f.domain(), pages, maxPages };
};

const allocationFailed: NoticeMaker = (f) => ({
  type: 'allocation-failed',
  domain: f.domain(),
  order: f.uint32('order'),
  done: f.count('done'),
  extents: f.count('extents'),
});

const podExhausted: NoticeMaker = (f) => ({
  type: 'pod-exhausted',
  domain: f.domain(),
  pages: f.count('pages'),
  entries: f.count('entries'),
});

/** A maptrack is always the caller's own, and so is the grant table that any domain but dom0 sets up. */
function tableOwner(table: Table, f: PhraseFields, { caller }: MessageContext): DomId | null {
  return f.domain() ?? (table === 'maptrack' || caller !== 0 ? caller : null);
}

function grown(table: Table): NoticeMaker {
  return (f, context) => {
    const frames = f.count('frames');
    return frames === null ? null : { type: 'table-grown', domain: tableOwner(table, f, context), table, frames };
  };
}

function full(table: Table): NoticeMaker {
  return (f, context) => {
    const domain = tableOwner(table, f, context);
    return { type: 'table-full', domain, table, frames: f.count('frames'), maxFrames: f.count('max') };
  };
}

/** If the table is within its limit, the cause is that Xen had no memory. */
const notExpanded: NoticeMaker = (f, context) => {
  const [wanted, max] = [f.count('wanted'), f.count('max')];
  if (wanted === null || max === null) return null;
  if (wanted > max) return full('grant')(f, context);
  return { type: 'allocation-failed', domain: tableOwner('grant', f, context), order: null, done: null, extents: null };
};

function grant(reason: NoticeOf<'grant-refused'>['reason']): NoticeMaker {
  return (f) => {
    // Xen 4.8 prints a reference as a signed number.
    const negated = f.count('negated', 2 ** 31);
    const ref = negated === null ? f.uint32('ref') : -negated >>> 0;
    const flags = f.word('flags');
    const grantee = f.count('grantee', 0xffff);
    return {
      type: 'grant-refused',
      domain: f.domain(),
      ref,
      reason,
      flags: flags === null ? null : Number(flags),
      grantee,
    };
  };
}

function table(reason: NoticeOf<'table-refused'>['reason']): NoticeMaker {
  return (f, { caller, version }) => ({
    type: 'table-refused',
    domain: f.domain() ?? caller,
    reason,
    mfn: f.word('mfn'),
    pfn: f.word('pfn'),
    ...typeClash(f.word('saw'), f.word('expected'), version),
  });
}

const crashed: NoticeMaker = (f) => ({ type: 'domain-crashed', domain: f.domain() });

// prettier-ignore
export const XEN_MESSAGES = phraseTable<NoticeMaker>([
  [/Over-allocation for (?:domain\s+|d)(?<domain>\d+): (?<pages>\d+) > (?<max>\d+)/, overAllocation],
  [/Could not allocate order=(?<order>\d+) extent: id=(?<domain>\d+) memflags=\w+ \((?<done>\d+) of (?<extents>\d+)\)/, allocationFailed],
  [/p2m_pod_\w+: Dom(?<domain>\d+) out of PoD memory! \(tot=(?<pages>\d+) ents=(?<entries>-?\d+) dom(?<caller>\d+)\)/, podExhausted],
  [/d(?<domain>\d+) failed to allocate from (?:HAP|shadow) pool(?:\s+\(.*\))?/, (f) => ({ type: 'paging-pool-exhausted', domain: f.domain() })],

  [/Expanding d(?<domain>\d+) grant table from \d+ to (?<frames>\d+) frames/, grown('grant')],
  [/Expanding dom \((?<domain>\d+)\) grant table from \(\d+\) to \((?<frames>\d+)\) frames\.?/, grown('grant')],
  [/Increased maptrack size to (?<frames>\d+) frames/, grown('maptrack')],
  [/Failed to obtain maptrack handle\.?/, full('maptrack')],
  [/d(?<domain>\d+) is limited to (?<max>\d+) grant-table frames/, full('grant')],
  [/Xen only supports up to (?<max>\d+) grant-table frames per domain\./, full('grant')],
  [/Expand grant table (?:of\s+d(?<domain>\d+)\s+)?to (?<wanted>\d+) failed\. Current: (?<frames>\d+) Max: (?<max>\d+)/, notExpanded],

  [/Bad ref (?<ref>0|0x[\da-f]+) for d(?<domain>\d+)/, grant('bad-ref')],
  [/Bad ref (?:\(-(?<negated>\d+)\)\.|\(?(?<ref>\d+|0x[\da-f]+)(?:\)\.)?)/, grant('bad-ref')],
  [/Bad grant reference \(?(?<ref>-?\d+|0x[\da-f]+)\)? for transfer to (?:d|domain\()(?<domain>\d+)(?:\)\.)?/, grant('bad-ref')],
  [/Bad grant reference (?<ref>\d+|0x[\da-f]+)/, grant('bad-ref')],
  [/Bad flags \((?<flags>[\da-f]{1,8})\) or dom \((?<grantee>\d+)\); expected d\d+(?:,\s+flags\s+\w+)?/, grant('bad-entry')],
  [/Bad flags \((?<flags>[\da-f]{1,8})\) or dom \((?<grantee>\d+)\)\. \((?:NB\.\s+)?expected dom \d+(?:,\s+flags\s+\w+)?\)/, grant('bad-entry')],
  [/Attempt to write-pin a r\/o grant entry\.?/, grant('read-only')],
  [/Could not find domain (?<domain>\d+)/, grant('bad-domain')],
  [/(?:Bad|Zero\s+flags\s+for) (?:d\d+\s+)?handle (?:0|0x[\da-f]+|\(-?\d+\)\.)/, grant('bad-handle')],
  [/Bad flags in grant map op:? \(?[\da-f]+(?:\)\.)?/, grant('bad-flags')],
  [/Bad domain \(\d+ != \d+\), or risk of counter overflow \w+(?:,\s+or\s+subpage\s+\d+)?/, grant('other')],
  [/Unstable flags \(\w+\) or dom \(\d+\)[.;] .+/, grant('other')],
  [/Shared grant entry is unstable\.?/, grant('other')],
  [/Could not (?:pin\s+grant|get\s+writable) frame \w+/, grant('other')],
  [/Iomem mapping not permitted \w+ \(domain (?<domain>\d+)\)/, grant('other')],
  [/copy (?:source|dest) out of bounds: .+/, grant('other')],
  [/copy beyond page area\.?/, grant('other')],

  [/Bad type \(saw (?<saw>[\da-f]+) != exp (?<expected>[\da-f]+)\) for mfn (?<mfn>[\da-f]+) \(pfn (?<pfn>[\da-f]+)\)/, table('bad-type')],
  [/Error getting mfn (?<mfn>[\da-f]+) \(pfn (?<pfn>[\da-f]+)\) from L1 entry \w+ for l1e_owner(?:=|\s+d)(?<domain>\d+), pg_owner(?:=|\s+d)\d+/, table('bad-entry')],
  [/Bad L[1-4] flags \w+/, table('bad-entry')],
  [/Attempt to create linear p\.t\. (?:with|\(feature) (?:write\s+perms|disabled\))/, table('bad-entry')],
  [/Could not get page type PGT_writable_page/, table('bad-entry')],
  [/Failure (?:-?\d+\s+)?in (?:alloc|promote)_l[1-4]_table: (?:entry|slot) \w+/, table('bad-entry')],
  [/Error while validating mfn (?<mfn>[\da-f]+) \(pfn (?<pfn>[\da-f]+)\) for type \w+: caf=\w+ taf=\w+/, table('other')],
  [/Error [mp]fn (?<mfn>[\da-f]+): rd=\S+ od=\S+ caf=\S+ taf=\w+/, table('not-owned')],
  [/Could not get page ref for [mp]fn (?<mfn>[\da-f]+)/, table('not-owned')],
  [/[Mm]fn (?<mfn>[\da-f]+) bad(?:\s+domain|,\s+or\s+bad\s+owner\s+d(?<domain>\d+))/, table('not-owned')],
  [/pg_owner d?\d+ l1e_owner d?(?<domain>\d+), but real_pg_owner d?-?\d+/, table('not-owned')],
  [/d(?<domain>\d+) non-privileged attempt to map MMIO space (?<mfn>[\da-f]+)/, table('not-owned')],
  [/Non-privileged \((?<domain>\d+)\) attempt to map I\/O space (?<mfn>[\da-f]+)/, table('not-owned')],
  [/Error (?:-?\d+\s+)?while pinning mfn (?<mfn>[\da-f]+)/, table('pin')],
  [/[Mm]fn (?<mfn>[\da-f]+) already pinned/, table('already-pinned')],
  [/[Mm]fn (?<mfn>[\da-f]+) not pinned/, table('other')],
  [/Error (?:-?\d+\s+)?(?:while\s+)?installing new (?:compat\s+)?(?:baseptr|mfn) (?<mfn>[\da-f]+)/, table('base')],
  [/(?:ptwr_emulate:\s+)?could not get_page_from_l1e\(\)/, table('write')],
  [/Could not get page for normal update/, table('other')],
  [/Attempt to implicitly unmap (?:a\s+granted|d(?<domain>\d+)'s\s+grant) PTE \w+/, table('other')],

  [/Domain (?<domain>\d+) \(vcpu#\d+\) crashed on cpu#\d+:/, crashed],
  [/Domain (?<domain>\d+) reported crashed by domain (?<caller>\d+) on cpu#\d+:/, crashed],
  [/(?:Hardware\s+Dom|Domain\s+)(?<domain>\d+) crashed:.*/, crashed],

  [/Xen version \d+\.\d+\S* \(.*/, () => ({ type: 'xen-booted' })],
]);
