/** Separate structures must agree about dom0 at its first hypercall. If they do not, the layout is wrong for this Xen. */
import { tableLevel } from '../../../domain/frames.js';
import { DOMID_FIRST_RESERVED } from '../../../domain/ids.js';
import { fail } from '../../../domain/problem.js';
import type { DomainChange, Effects } from '../../../events/schema/effects.js';

interface Run {
  readonly mfn: number;
  readonly count: number;
}

/** What a check found, with the fields and masks that it rests on; or false. */
type Mismatch = string | false;

const total = (runs: readonly Run[]): number => runs.reduce((sum, { count }) => sum + count, 0);

/** How many frames are in both. */
function overlap(some: readonly Run[], others: readonly Run[]): number {
  const shared = (a: Run, b: Run): number =>
    Math.max(0, Math.min(a.mfn + a.count, b.mfn + b.count) - Math.max(a.mfn, b.mfn));
  return some.reduce((sum, a) => others.reduce((inner, b) => inner + shared(a, b), sum), 0);
}

const ofDom0 = ({ owners }: Effects, pool?: string): Run[] =>
  owners.filter((run) => run.to === 0 && (pool ?? run.pool) === run.pool);

function domainMismatches(effects: Effects, dom0: DomainChange): Mismatch[] {
  const { pages, maxPages, sharedInfo, stage } = dom0;
  const frames = total(ofDom0(effects, 'domheap'));
  const counted = `dom0 counts ${String(pages)} pages`;
  return [
    dom0.privileged !== true && 'dom0 is not privileged (domain.is_privileged)',
    stage === 'building' && 'dom0 is still being built (domain.creation_finished)',
    stage === 'shutdown' && 'dom0 is shutting down (domain.is_shutting_down)',
    (stage === 'dying' || stage === 'dead') && 'dom0 is dying (domain.is_dying)',
    (frames !== pages || frames === 0) &&
      `${counted}, but owns ${String(frames)} frames (domain.tot_pages, domain.extra_pages, page_info, PGC_extra)`,
    frames > (maxPages ?? 0) && `dom0 owns more frames than its maximum of ${String(maxPages)} (domain.max_pages)`,
    overlap(ofDom0(effects, 'xenheap'), [{ mfn: sharedInfo ?? -1, count: 1 }]) === 0 &&
      "dom0's shared info is not in a frame that Xen shares with it (domain.shared_info, PGC_xen_heap, the direct map)",
  ];
}

function grantTableMismatches(effects: Effects): Mismatch[] {
  const [table] = effects.grantTables;
  if (table?.version !== 1) {
    return [`dom0's grant table has version ${String(table?.version)} (domain.grant_table, grant_table.gt_version)`];
  }
  const frames = table.frames ?? 0;
  const has = `dom0's grant table has ${String(frames)} frames`;
  return [
    (frames === 0 || frames >= total(ofDom0(effects, 'xenheap'))) &&
      `${has}, which is not what Xen shares with it (grant_table.nr_grant_frames)`,
    frames > (table.maxFrames ?? 0) && `${has}, more than its maximum (grant_table.max_grant_frames)`,
    table.maptrackFrames !== 0 && 'dom0 has mapped grants before its first call (grant_table.maptrack_limit)',
  ];
}

function frameMismatches(effects: Effects): Mismatch[] {
  const { owners, types } = effects;
  const stranger = owners.find(({ to }) => typeof to === 'number' && to !== 0 && to < DOMID_FIRST_RESERVED);
  const released = types.filter((run) => run.released);
  return [
    stranger !== undefined && `frames belong to a domain ${String(stranger.to)} (page_info.v.inuse._domain)`,
    !owners.some(({ to }) => to === 'free') && 'no frame is free (page_info.count_info, PGC_state)',
    overlap(released, ofDom0(effects)) > 0 && 'dom0 has already given frames up (PGC_allocated)',
  ];
}

/** Only a PV dom0 has page tables that Xen has validated, and an M2P entry for each frame. */
function translationMismatches(effects: Effects, { translated }: DomainChange): Mismatch[] {
  const tables = effects.types.filter(({ type }) => tableLevel(type) > 0);
  if (translated === true) return [tables.length > 0 && 'dom0 is translated, but has PV page tables (domain.options)'];
  const memory = ofDom0(effects, 'domheap');
  const translations = effects.m2p.filter(({ pfn }) => pfn !== null);
  const untranslated = total(memory) - overlap(translations, memory);
  const levels = new Set(tables.map(({ type }) => type));
  const pinned = tables.filter((run) => run.pinned);
  return [
    levels.size < 4 && 'dom0 lacks a level of page tables (page_info.u.inuse.type_info, PGT_validated, domain.options)',
    levels.size === 4 && total(pinned) !== 1 && `dom0 has ${String(total(pinned))} pinned tables, not 1 (PGT_pinned)`,
    overlap(tables, memory) !== total(tables) && "page tables lie outside dom0's memory (page_info.u.inuse.type_info)",
    untranslated > 0 && `${String(untranslated)} of dom0's frames have no M2P entry (the address of the M2P table)`,
  ];
}

function mismatches(effects: Effects): Mismatch[] {
  const [dom0, ...others] = effects.domains;
  if (dom0 === undefined) return ['the caller has no domain (cpu_info.current_vcpu, vcpu.domain)'];
  if (dom0.id !== 0) return [`the first caller is domain ${String(dom0.id)} (vcpu.domain, domain.domain_id)`];
  return [
    others.length > 0 && 'the list of domains is not just dom0 (domain.next_in_list)',
    ...domainMismatches(effects, dom0),
    ...grantTableMismatches(effects),
    ...frameMismatches(effects),
    ...translationMismatches(effects, dom0),
  ];
}

/** `effects` is the whole starting state. The problem names each mismatch. */
export function checkLayout(effects: Effects): void {
  const found = mismatches(effects).filter((mismatch) => mismatch !== false);
  if (found.length === 0) return;
  const cause = `This Xen's structures are not laid out as the recorder expects: ${found.join('; ')}.`;
  fail({ tag: 'machine', cause, console: [] });
}
