/** Why a frame is as it is: who has it, who holds it, and the hands that it passed through. */
import { hex, type Mfn } from '../../domain/ids.js';
import { capitalised, frameRange, listed } from '../../domain/words.js';
import type { OwnerChange } from '../../events/schema/effects.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import { ownerOf, pfnOf, useOf } from '../../projections/frames.js';
import { grantsOf } from '../../projections/grants.js';
import type { Host } from '../../projections/host.js';
import { evidenceOf, foreignHolder, grantHolder, referrersOf } from '../holders.js';
import { domainName, ownership, roleOf } from '../describe/names.js';
import { at, lastOf, step, type Account, type Inquiry, type Step } from './account.js';
import { originsOf } from './origins.js';

const MAX_LINKS = 8;

function standing(host: Host, mfn: Mfn): Step {
  const granted = grantsOf(host.grants).find((grant) => grant.mfn === mfn);
  const owner = ownerOf(host.frames, mfn) ?? granted?.granter ?? null;
  const name = capitalised(frameRange(mfn));
  if (owner === null) {
    const isBeyond = mfn >= (host.frames.hostFrames ?? Infinity);
    return step(
      isBeyond ? `${name} lies beyond the host's memory.` : `The log does not tell who owns ${frameRange(mfn)}.`,
    );
  }
  const pfn = typeof owner === 'number' ? pfnOf(host.frames, mfn) : null;
  const { type = 'none', pinned = false, released = false } = useOf(host.frames, mfn) ?? {};
  const as = typeof pfn === 'bigint' ? `, as its pseudo-physical frame ${hex(pfn)}` : '';
  const use = type === 'none' ? '' : ` It is ${roleOf(type)}${pinned ? ', and pinned' : ''}.`;
  return step(
    `${name} is ${ownership(host, owner)}${as}.${use}${released ? ' Its owner has given it up, but it is still referred to.' : ''}`,
  );
}

/** Ids are reused, so past owners go by number alone. */
function describeMove({ from, to }: OwnerChange, event: Logged): string {
  const who = (owner: OwnerChange['from']): string => (typeof owner === 'number' ? `domain ${String(owner)}` : 'Xen');
  if (event.kind === 'start')
    return `At the start of the log it was ${to === 'free' ? 'free' : `owned by ${who(to)}`}.`;
  const by = event.kind === 'hypercall' ? `, in ${event.op ?? event.name} by ${who(event.domain)}` : '';
  if (to === 'free') return `At ${at(event.seq)} it was freed from ${who(from)}${by}.`;
  if (from === 'free') return `At ${at(event.seq)} it was allocated to ${who(to)}${by}.`;
  return `At ${at(event.seq)} it passed from ${who(from)} to ${who(to)}${by}.`;
}

function linksIn(host: Host, event: Logged, mfn: Mfn): Step[] {
  if (event.kind === 'notice' && event.notice.type === 'table-refused' && event.notice.saw !== null) {
    const { domain, saw, expected } = event.notice;
    return [
      step(
        `At ${at(event.seq)} Xen would not let ${domainName(host, domain)} use it as ${roleOf(expected)}, because it was ${roleOf(saw)}.`,
        event.seq,
      ),
    ];
  }
  const moves = (effectsOf(event)?.owners ?? []).filter(
    (change) => mfn >= change.mfn && mfn < change.mfn + change.count,
  );
  return moves.map((change) => step(describeMove(change, event), event.seq));
}

export function whyFrame(inquiry: Inquiry, mfn: Mfn): Account {
  const { host, history } = inquiry;
  const grants = grantsOf(host.grants).filter((grant) => grant.mfn === mfn);
  const foreign = [...host.pageTables.foreign.values()].filter((entry) => entry.mfn === mfn && !entry.granted);
  const referrers = referrersOf(host, mfn);
  const held = step(`It is held by ${listed(referrers.map(({ what }) => what))}.`, evidenceOf(referrers));
  return {
    steps: [
      standing(host, mfn),
      ...(referrers.length === 0 ? [] : [held]),
      ...grants.flatMap((grant) => originsOf(inquiry, grant.granter, [grantHolder(grant)])),
      ...lastOf(history, MAX_LINKS, (event) => linksIn(host, event, mfn)).reverse(),
    ],
    holders: [...grants.map(grantHolder), ...foreign.map(foreignHolder)],
  };
}
