/** Why a subject is as it is, in the form of `why --json`. */
import { hex, type DomId, type GrantRef, type Seq } from '../../domain/ids.js';
import type { Log } from '../../events/log/log.js';
import { applyXenStore, createXenStore, type XenStore } from '../../projections/xenstore.js';
import { historyOf } from '../history.js';
import { hostAt } from '../seek.js';
import { subjectText, type Subject } from '../subjects.js';
import type { Account, Inquiry, Step } from './account.js';
import { whyDomain } from './domain.js';
import { whyFrame } from './frame.js';
import { whyGrant } from './grant.js';
import { whyPath } from './path.js';

export interface Explanation {
  readonly subject: string;
  /** The text of all steps. */
  readonly summary: string;
  readonly steps: readonly Step[];
  /** Other domains' mappings of the subject's frames. `ref` is null for one that rests on privilege. */
  readonly holders: readonly { domain: DomId; ref: GrantRef | null; mfn: string; since: Seq }[];
  readonly evidence: readonly Seq[];
}

function accountOf(inquiry: Inquiry, subject: Subject): Account {
  switch (subject.is) {
    case 'domain':
      return whyDomain(inquiry, subject.id);
    case 'frame':
      return whyFrame(inquiry, subject.mfn);
    case 'grant':
      return whyGrant(inquiry, subject.granter, subject.ref);
    case 'path':
      return whyPath(inquiry, subject.path);
  }
}

export function explain(log: Log, subject: Subject, seq: Seq): Explanation {
  const host = hostAt(log, seq);
  let past = { seq: 0, store: createXenStore() };
  /** A dump does not tell when a grant was mapped, so for an import the present store has to do. */
  const storeAt = (to: Seq): XenStore => {
    if (!host.complete) return host.xenstore;
    if (to < past.seq) past = { seq: 0, store: createXenStore() };
    for (const event of log.read({ from: past.seq + 1, to, kinds: ['xenstore'] })) applyXenStore(past.store, event);
    past.seq = to;
    return past.store;
  };
  const { steps, holders } = accountOf({ host, history: historyOf(log, subject, seq), storeAt }, subject);
  return {
    subject: subjectText(subject),
    summary: steps.map(({ text }) => text).join(' '),
    steps,
    holders: holders.map(({ domain, ref, mfn, since }) => ({ domain, ref, mfn: hex(mfn), since })),
    evidence: [...new Set(steps.flatMap(({ evidence }) => evidence))].sort((a, b) => a - b),
  };
}
