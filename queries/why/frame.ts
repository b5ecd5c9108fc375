/** Explains a frame: who owns it, what refers to it, and who owned it before. */
import { DOMID_IO, hex, type Mfn } from '../../domain/ids.js';
import { domainMarker } from '../../domain/markers.js';
import { number } from '../../domain/words.js';
import type { OwnerChange } from '../../events/schema/effects.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import { ownerOf, pfnOf, useOf } from '../../projections/frames.js';
import { grantsOf } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { valueAt } from '../../projections/paged-array.js';
import { splitCounts } from '../../projections/references.js';
import { doubtAbout } from '../doubts.js';
import { evidenceOf, foreignHolder, grantHolder, referrersOf } from '../holders.js';
import { ownership, roleOf } from '../describe/names.js';
import { describeSurplus, expectedCounts, surplusOf } from '../references.js';
import { describeSite, purposeOf } from '../xen-frames.js';
import { lastOf, step, type WhyAnswer, type WhyContext, type LinkedStep } from './steps.js';
import { originsOf } from './origins.js';
import { domainLink, eventLink, frameLink, ownerLink } from '../describe/links.js';
import { capitalisePhrase, listPhrases, phrase, type Phrase } from '../describe/phrase.js';

const MAX_PAST_STEPS = 8;

function presentState(host: Host, mfn: Mfn): LinkedStep {
  const granted = grantsOf(host.grants).find((grant) => grant.mfn === mfn);
  const owner = ownerOf(host.frames, mfn) ?? granted?.granter ?? null;
  const name = capitalisePhrase(frameLink(mfn));
  if (owner === null) {
    const isBeyond = mfn >= (host.frames.hostFrames ?? Infinity);
    return step(
      isBeyond
        ? phrase`${name} lies beyond the host's memory.`
        : phrase`The log does not show who owns ${frameLink(mfn)}.`,
    );
  }
  if (owner === DOMID_IO)
    return step(phrase`${name} is owned by DOMID_IO, which has the first MiB and all that is not RAM.`);
  const owned = typeof owner === 'number' ? phrase`owned by ${domainLink(host, owner)}` : ownership(host, owner);
  const pfn = typeof owner === 'number' ? pfnOf(host.frames, mfn) : null;
  const { type = 'none', pinned = false, released = false } = useOf(host.frames, mfn) ?? {};
  const as = typeof pfn === 'bigint' ? `, as its pseudo-physical frame ${hex(pfn)}` : '';
  const use = type === 'none' ? '' : ` It is ${roleOf(type)}${pinned ? ', and pinned' : ''}.`;
  return step(
    phrase`${name} is ${owned}${as}.${use}${released ? ' Its owner has given it up, but it is still referred to.' : ''}`,
  );
}

function purposeSteps(host: Host, mfn: Mfn): LinkedStep[] {
  const purpose = purposeOf(host, mfn);
  if (purpose === null) {
    if (!host.counted || ownerOf(host.frames, mfn) !== 'xen') return [];
    if (host.dump !== null) return [step('A crash dump does not show what Xen allocated it for.')];
    return [step('The log has no allocation of it: Xen took it early in its boot, or took it from a domain.')];
  }
  const { allocation, site, what, domain, isOrphan } = purpose;
  const whose =
    domain === null
      ? ''
      : isOrphan
        ? ` of domain ${String(domain)}, which is gone`
        : phrase` of ${domainLink(host, domain)}`;
  const use =
    what === null
      ? domain === null
        ? ''
        : phrase`Xen keeps it for the structures${whose}. `
      : phrase`Xen keeps it for ${what}${whose}. `;
  const where = site === null ? '' : `It was allocated in ${describeSite(site)}.`;
  return [
    step(
      site === null ? phrase`Xen keeps it for ${what ?? 'itself'}${whose}.` : phrase`${use}${where}`,
      allocation.since,
    ),
  ];
}

function countSteps(host: Host, mfn: Mfn): LinkedStep[] {
  if (!host.counted || expectedCounts(host, mfn) === null) return [];
  // Mappings of device memory take no reference, and a frame in a large hole has no counts of its own.
  if (ownerOf(host.frames, mfn) === DOMID_IO && surplusOf(host, mfn) === 0) return [];
  const { general, typed } = splitCounts(valueAt(host.references.counts, mfn));
  const owner = ownerOf(host.frames, mfn);
  const cause =
    host.dump === null
      ? '`xenledger audit` names the call that caused this.'
      : (doubtAbout(host, typeof owner === 'number' ? owner : null) ??
        'A crash dump does not show which call caused this.');
  const verdict =
    surplusOf(host, mfn) === 0
      ? 'Each reference has a holder.'
      : `It has ${describeSurplus(surplusOf(host, mfn))}. ${cause}`;
  return [step(`Its general count is ${number(general)} and its type count is ${number(typed)}. ${verdict}`)];
}

/** Domain ids are reused, so a past owner is shown by its id and not by a name. */
function describeMove({ from, to }: OwnerChange, event: Logged): Phrase {
  const who = (owner: OwnerChange['from']): Phrase =>
    ownerLink(typeof owner === 'number' ? (domainMarker(owner) ?? `domain ${String(owner)}`) : 'Xen', owner);
  if (event.kind === 'start')
    return phrase`${event.dump === null ? 'At the start of the log' : 'In the crash dump'} it was ${to === 'free' ? 'free' : phrase`owned by ${who(to)}`}.`;
  const by = event.kind === 'hypercall' ? phrase`, in ${event.op ?? event.name} by ${who(event.domain)}` : '';
  if (to === 'free') return phrase`At ${eventLink(event.seq)} it was freed from ${who(from)}${by}.`;
  if (from === 'free') return phrase`At ${eventLink(event.seq)} it was allocated to ${who(to)}${by}.`;
  return phrase`At ${eventLink(event.seq)} it passed from ${who(from)} to ${who(to)}${by}.`;
}

function pastSteps(host: Host, event: Logged, mfn: Mfn): LinkedStep[] {
  if (event.kind === 'notice' && event.notice.type === 'table-refused' && event.notice.saw !== null) {
    const { domain, saw, expected } = event.notice;
    return [
      step(
        phrase`At ${eventLink(event.seq)} Xen would not let ${domainLink(host, domain)} use it as ${roleOf(expected)}, because it was ${roleOf(saw)}.`,
        event.seq,
      ),
    ];
  }
  const moves = (effectsOf(event)?.owners ?? []).filter(
    (change) => mfn >= change.mfn && mfn < change.mfn + change.count,
  );
  return moves.map((change) => step(describeMove(change, event), event.seq));
}

export function whyFrame(context: WhyContext, mfn: Mfn): WhyAnswer {
  const { host, history } = context;
  const grants = grantsOf(host.grants).filter((grant) => grant.mfn === mfn);
  const foreign = [...host.pageTables.foreign.values()].filter((entry) => entry.mfn === mfn && !entry.granted);
  const referrers = referrersOf(host, mfn);
  const held = step(
    phrase`It is held by ${listPhrases(referrers.map(({ what, links = [] }) => ({ text: what, links })))}.`,
    evidenceOf(referrers),
  );
  return {
    steps: [
      presentState(host, mfn),
      ...purposeSteps(host, mfn),
      ...(referrers.length === 0 ? [] : [held]),
      ...countSteps(host, mfn),
      ...grants.flatMap((grant) => originsOf(context, grant.granter, [grantHolder(grant)])),
      ...lastOf(history, MAX_PAST_STEPS, (event) => pastSteps(host, event, mfn)).reverse(),
    ],
    holders: [...grants.map(grantHolder), ...foreign.map(foreignHolder)],
  };
}
