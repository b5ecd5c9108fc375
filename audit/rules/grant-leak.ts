import type { DomId, GrantRef, Seq } from '../../domain/ids.js';
import { describeRef } from '../../domain/markers.js';
import { explainMessage, messageFields } from '../../domain/messages/explain.js';
import { capitalised, frameRange, grantName, listed, pagesAndSize } from '../../domain/words.js';
import type { OwnerChange } from '../../events/schema/effects.js';
import type { EventOf } from '../../events/schema/event.js';
import { stampOf, nsBetween, type EventStamp } from '../../projections/domains.js';
import { activeGrant } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { forEachRun, valueAt } from '../../projections/paged-array.js';
import { existenceOf } from '../../projections/presence.js';
import { readNode } from '../../projections/xenstore.js';
import { holdsOnlyByEntry, mappingsOfFrame } from '../common/handles.js';
import { Cases, caseDomainName, type Case } from '../engine/cases.js';
import type { Report, Rule, FindingDraft } from '../engine/rule.js';
import { devicesOf } from '../../queries/devices.js';
import { domainName } from '../../queries/describe/names.js';

/** A backend unmaps its rings well within this time of its device's removal. */
const CLOSING_NS = 5e9;

/** With these messages the kernel's own grant code gives up. A frontend driver has words of its own. */
const GIVING_UP = ['linux.grant-leaked', 'freebsd.grant-leaked'];

interface Ended {
  /** The references, each with its spelling in the log. */
  readonly pending: Map<GrantRef, string | null>;
  /** The first line in which a frontend driver says that its backend had not unmapped a grant. */
  driver: EventOf<'notice'> | null;
  /** The kernel has stopped trying to get the page back. Old kernels do that at once, and print no reference. */
  leaked: boolean;
  unnamed: boolean;
  freed: Seq | null;
}

/** A mapped ring whose backend directory has been removed. */
interface Orphan {
  readonly granter: DomId;
  readonly ref: GrantRef;
  readonly since: Seq;
  readonly backend: string;
  readonly offered: Seq;
  readonly removed: EventStamp;
}

function examineEnded(host: Host, found: Case<Ended>): Pick<FindingDraft, 'message' | 'until' | 'collect'> {
  const { pending, leaked, unnamed, freed, driver } = found.facts;
  const name = capitalised(caseDomainName(host, found));
  if (pending.size === 0 && !leaked && !unnamed && freed !== null) {
    return { until: freed, message: `${name} ended grants that were still mapped, and has since got them all back.` };
  }
  const refs = [...pending].map(([ref, spelled]) => describeRef(ref, spelled));
  const which =
    refs.length === 0 ? 'a grant' : `the grant ${refs.length === 1 ? 'reference' : 'references'} ${listed(refs)}`;
  const mapped = [...pending.keys()].flatMap((ref) => activeGrant(host.grants, found.domain ?? -1, ref) ?? []);
  const holders = listed([...new Set(mapped.map(({ grantee }) => domainName(host, grantee)))]);
  const own = caseDomainName(host, found);
  const said = driver && explainMessage(driver.message, driver.values, { domain: own, caller: own });
  const fate = leaked
    ? 'Its kernel has stopped trying to get the page back, so the page is lost.'
    : 'Its kernel keeps trying to take such a page back, so this is a real leak only if the other side never unmaps it.';
  const what = said?.meaning ?? `${name} ended ${which}, which the other side still had mapped. ${fate}`;
  if (mapped.length === 0) return { message: what, collect: ['`xl debug-keys g`, then `xl dmesg`'] };
  return {
    message: `${what} A dump shows ${holders} still mapping ${pagesAndSize(mapped.length)} of these. Look for the backend or process there.`,
  };
}

/** The mapped rings of the devices whose backend directory is at or below `path`. */
function ringsUnder(host: Host, path: string): Orphan[] {
  return devicesOf(host.xenstore).flatMap(({ frontend, backend, rings }) =>
    rings.flatMap(({ ref, seq }) => {
      const since = activeGrant(host.grants, frontend.domain, ref)?.since;
      if (since === undefined || backend.path === null || !`${backend.path}/`.startsWith(`${path}/`)) return [];
      return { granter: frontend.domain, ref, since, backend: backend.path, offered: seq, removed: stampOf(host) };
    }),
  );
}

function reportOrphan(host: Host, report: Report, { granter, ref, since, backend, offered, removed }: Orphan): void {
  const grant = activeGrant(host.grants, granter, ref);
  const seenSince =
    host.complete || (removed.timeline === host.timeline && (host.grants.whole.get(granter) ?? 0) > removed.seq);
  // domain.zombie reports the mappings of a destroyed domain.
  if (grant?.since !== since || !seenSince || existenceOf(host, granter) !== 'live' || readNode(host.xenstore, backend))
    return;
  const message =
    `${capitalised(domainName(host, grant.grantee))} still maps reference ${String(ref)} of ${domainName(host, granter)}, a ring of ${backend}, ` +
    'which has been removed. The backend did not disconnect, and will keep the domain as a zombie once it is destroyed.';
  const routine = (nsBetween(removed, host) ?? Infinity) < CLOSING_NS;
  report.finding({
    cause: { name: 'outlives its device' },
    domain: granter,
    message,
    from: removed.seq,
    evidence: [offered, since],
    routine,
  });
}

/** Reports the handles that outlive their frame, because their grantee overwrote the entry instead of unmapping it. */
function reportOverwritten(host: Host, report: Report, { mfn: first, count: length }: OwnerChange): void {
  forEachRun(host.grants.references, first, length, (mfn, count, mappings) => {
    // If an entry is left, the frame should not have gone. frame.freed-in-use reports that.
    if (mappings === 0 || valueAt(host.pageTables.references, mfn) > 0) return;
    const mapping = mappingsOfFrame(host, mfn).find((each) => holdsOnlyByEntry(host, each));
    if (mapping === undefined) return;
    const { grantee, granter, ref, handle, since } = mapping;
    const message =
      `${capitalised(domainName(host, grantee))} removed its page-table entry for ${grantName(granter, ref)} without unmapping the grant, ` +
      `and ${frameRange(mfn)} has since left its owner. Handle ${String(handle)} and the grant stay in use until the grantee is destroyed. ` +
      'It should end such a mapping with unmap_grant_ref.';
    const cause = { name: 'entry overwritten' };
    report.finding({ cause, domain: grantee, message, evidence: [since], moreFrames: [[mfn, count]] });
  });
}

export const grantLeak: Rule = {
  id: 'grant.leak',
  severity: 'warning',
  statement:
    'A domain should not end a grant that is still mapped, and a ring should not stay mapped after its device is removed.',
  topic: 'hypervisor',
  needs: "the guest's kernel log, or the XenStore log with the console after `xl debug-keys g`",
  watch(host, report) {
    const ended = new Cases<Ended>(host, () => ({
      pending: new Map(),
      driver: null,
      leaked: false,
      unnamed: false,
      freed: null,
    }));
    const orphans = new Map<string, Orphan>();
    return {
      before: {
        'grant-in-use'({ domain, ref, outcome }, event) {
          report.checked();
          const facts = ended.add({ name: 'ended while mapped' }, domain, event);
          facts.leaked ||= outcome === 'leaked';
          if (outcome === 'leaked' && event.message !== null && !GIVING_UP.includes(event.message))
            facts.driver ??= event;
          if (outcome === 'freed') facts.freed = event.seq;
          if (ref === null) facts.unnamed = true;
          else if (outcome === 'freed') facts.pending.delete(ref);
          else facts.pending.set(ref, messageFields(event.message, event.values)?.text('ref') ?? null);
        },
        xenstore({ ops, error }) {
          for (const op of error === null ? ops : []) {
            if (op.op !== 'rm' || !/\/backend(\/[^/]+){0,3}$/.test(op.path)) continue;
            if (host.complete) report.checked();
            for (const orphan of ringsUnder(host, op.path)) {
              orphans.set(`${String(orphan.granter)}:${String(orphan.ref)}`, orphan);
            }
          }
        },
      },
      after: {
        owners(changes) {
          for (const change of changes) if (typeof change.from === 'number') reportOverwritten(host, report, change);
        },
      },
      finish() {
        ended.close(report, (found) => examineEnded(host, found));
        for (const orphan of orphans.values()) reportOrphan(host, report, orphan);
      },
    };
  },
};
