/** Explains the messages about a subject, and for a domain the requests to XenStore that show its end or its trouble. */
import type { DomId, Seq } from '../../domain/ids.js';
import { explainMessage } from '../../domain/messages/explain.js';
import { SPEAKER_NAMES } from '../../domain/messages/speakers.js';
import { counted } from '../../domain/words.js';
import type { EventOf, Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { affectedBy } from '../../projections/notices.js';
import type { Subject } from '../../replay/subjects.js';
import { askedToShutDown } from '../../replay/touches.js';
import { eventLink } from '../describe/links.js';
import { domainName } from '../describe/names.js';
import { phrase } from '../describe/phrase.js';
import { step, type LinkedStep, type WhyContext } from './steps.js';

const MAX_KINDS = 12;

/** Messages with the same `kind` differ only in their figures, and are told once. */
interface Told {
  readonly kind: string;
  readonly text: () => string;
}

function meaningOf(host: Host, event: EventOf<'notice'>): string {
  const name = (id: DomId | null): string => (id === null ? 'the domain' : domainName(host, id));
  const names = { domain: name(affectedBy(event) ?? event.domain), caller: name(event.domain) };
  const quoted = `${SPEAKER_NAMES[event.speaker]} printed ${JSON.stringify(event.text)}`;
  if (event.notice.type === 'not-understood') return `${quoted}, which xenledger cannot explain.`;
  const meaning = explainMessage(event.message, event.values, names)?.meaning ?? `${quoted}.`;
  const { notice } = event;
  return notice.type === 'pod-exhausted' && notice.pages !== null && notice.entries !== null
    ? `${meaning} It had ${counted(notice.pages, 'page')}, and ${counted(notice.entries, 'entry', 'entries')} of its P2M still had no memory.`
    : meaning;
}

function toldInStore({ ops, domain, error }: EventOf<'xenstore'>, id: DomId): Told | null {
  const [first] = ops;
  if (error !== null) {
    const path = first !== undefined && 'path' in first && first.path !== null ? ` for ${first.path}` : '';
    return domain === id ? { kind: error, text: () => `XenStore refused its request${path} with ${error}.` } : null;
  }
  const asked = ops.find((op) => askedToShutDown(op) === id);
  return asked?.op === 'write'
    ? { kind: 'shutdown', text: () => `It was asked to shut down, with the request ${JSON.stringify(asked.value)}.` }
    : null;
}

function toldBy(host: Host, event: Logged, subject: Subject): Told | null {
  if (event.kind === 'xenstore') return subject.is === 'domain' ? toldInStore(event, subject.id) : null;
  if (event.kind !== 'notice') return null;
  return { kind: event.message ?? event.text.replace(/\b(?:0x)?[\da-f]+\b/gi, ''), text: () => meaningOf(host, event) };
}

export function messageSteps({ host, history }: WhyContext, subject: Subject): LinkedStep[] {
  // A recording has no messages unless a console was imported into it, and its history may be long.
  if (host.complete && host.consoles.size === 0) return [];
  const { restarted } = host.domains;
  const groups = new Map<
    string,
    { readonly told: Told; readonly first: Seq; readonly last: Seq; readonly count: number }
  >();
  for (const event of history) {
    const told = toldBy(host, event, subject);
    if (told === null) continue;
    const key = `${String(event.seq < restarted)} ${told.kind}`;
    const { first = event.seq, count = 0 } = groups.get(key) ?? {};
    groups.set(key, { told, first, last: event.seq, count: count + 1 });
  }
  const all = [...groups.values()];
  const steps = all.slice(-MAX_KINDS).map(({ told, first, last, count }) => {
    const when = last < restarted ? phrase` This was before Xen started again at ${eventLink(restarted)}.` : '';
    const repeats = count === 1 ? '' : ` This is the last of ${counted(count, 'such event')}.`;
    return step(phrase`${told.text()}${repeats}${when}`, first, last);
  });
  const left = all.length - steps.length;
  return left === 0
    ? steps
    : [...steps, step(`The history command also lists ${counted(left, 'earlier kind')} of message.`)];
}
