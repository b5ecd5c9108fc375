/** Explains the state of a subject, in the form of `why --json`. */
import { hex, type DomId, type GrantRef, type Seq } from '../../domain/ids.js';
import { orThrow } from '../../domain/problem.js';
import type { Log } from '../../events/log/log.js';
import { applyXenStore, STORE_KINDS, type XenStore } from '../../projections/xenstore.js';
import type { Host } from '../../projections/host.js';
import { historyOf } from '../subject-events.js';
import { hostAt } from '../../replay/seek.js';
import { subjectText, type Subject } from '../../domain/subjects.js';
import { parseSubject } from '../../replay/subjects.js';
import { mfnOf } from '../pfn.js';
import { step, type WhyAnswer, type WhyContext, type Step } from './steps.js';
import { whyDomain } from './domain.js';
import { whyFrame } from './frame.js';
import { whyGrant } from './grant.js';
import { messageSteps } from './messages.js';
import { whyPath } from './path.js';

export interface Explanation {
  readonly subject: string;
  /** The text of all steps. */
  readonly summary: string;
  readonly steps: readonly Step[];
  /** Other domains' mappings of the subject's frames. `ref` is null for a mapping made by privilege. */
  readonly holders: readonly { domain: DomId; ref: GrantRef | null; mfn: string; since: Seq }[];
  readonly evidence: readonly Seq[];
}

function answerFor(context: WhyContext, subject: Subject): WhyAnswer {
  switch (subject.is) {
    case 'domain':
      return whyDomain(context, subject.id);
    case 'frame':
      return whyFrame(context, subject.mfn);
    case 'grant':
      return whyGrant(context, subject.granter, subject.ref);
    case 'path':
      return whyPath(context, subject.path);
  }
}

/** Scanning this many rows for XenStore's events takes about as long as a seek. */
const MAX_SCAN_EVENTS = 200_000;

/** Each store that it returns is valid only until the next call. */
function storeSeeker(log: Log): WhyContext['storeAt'] {
  let past: { readonly seq: Seq; readonly store: XenStore } | null = null;
  return (to) => {
    const { seq, store } =
      past !== null && past.seq <= to && to - past.seq <= MAX_SCAN_EVENTS
        ? past
        : { seq: to, store: hostAt(log, to).xenstore };
    for (const event of log.read({ from: seq + 1, to, kinds: STORE_KINDS })) applyXenStore(store, event);
    past = { seq: to, store };
    return store;
  };
}

/** A guest's frame, such as `pfn 3:0x40d`, means the machine frame behind it at that position. */
function subjectIn(host: Host, text: string): Subject {
  const [, domain, pfn] = /^\s*[pg]fn\s+(\d{1,5}):(0x[0-9a-f]{1,10}|\d{1,12})\s*$/i.exec(text) ?? [];
  return pfn === undefined
    ? orThrow(parseSubject(text))
    : { is: 'frame', mfn: mfnOf(host, Number(domain), Number(pfn)) };
}

export function explainWithLinks(log: Log, text: string, seq: Seq): WhyAnswer & { readonly subject: Subject } {
  const host = hostAt(log, seq);
  const subject = subjectIn(host, text);
  // A dump does not show when a grant was mapped, so an import uses the store at the position.
  const storeAt = host.complete ? storeSeeker(log) : () => host.xenstore;
  const context = { host, history: { [Symbol.iterator]: () => historyOf(log, subject, seq) }, storeAt };
  const { steps, holders } = answerFor(context, subject);
  const all = [...steps, ...messageSteps(context, subject)];
  const nothing = step(`The log shows nothing about ${subjectText(subject)}.`);
  return { subject, steps: all.length === 0 ? [nothing] : all, holders };
}

export function explain(log: Log, text: string, seq: Seq): Explanation {
  const { subject, steps, holders } = explainWithLinks(log, text, seq);
  return {
    subject: subjectText(subject),
    summary: steps.map(({ text }) => text).join(' '),
    steps: steps.map(({ text, evidence }) => ({ text, evidence })),
    holders: holders.map(({ domain, ref, mfn, since }) => ({ domain, ref, mfn: hex(mfn), since })),
    evidence: [...new Set(steps.flatMap(({ evidence }) => evidence))].sort((a, b) => a - b),
  };
}
