/** Describes an event in one line. The line may contain text from a guest. */
import { describeErrno, errnoName } from '../../domain/errors.js';
import { hex } from '../../domain/ids.js';
import { SPEAKER_NAMES } from '../../domain/messages/speakers.js';
import { isDestroyed } from '../../domain/lifecycle.js';
import { counted, number } from '../../domain/words.js';
import type { Effects } from '../../events/schema/effects.js';
import { effectsOf, type Event, type EventOf } from '../../events/schema/event.js';
import type { Trace } from '../../events/schema/traces.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import { describeEntry, describeRequest } from './requests.js';
import { eventLink, frameLink, mfnLink, pathLink, shortOwner } from './links.js';
import { joinPhrases, listPhrases, phrase, type Phrase, type Wording } from './phrase.js';

function describeEffects({ domains, owners, types, p2m }: Effects): Wording[] {
  const moves = new Map<string, Pick<Effects['owners'][number], 'from' | 'to' | 'count'>>();
  for (const { from, to, count } of owners) {
    const key = `${String(from)} ${String(to)}`;
    moves.set(key, { from, to, count: (moves.get(key)?.count ?? 0) + count });
  }
  const typeChanges = types.reduce((sum, { count }) => sum + count, 0);
  const p2mEntries = p2m.reduce((sum, { count }) => sum + count, 0);
  return [
    ...domains.map(
      ({ id, stage, pages }) =>
        phrase`${shortOwner(id)} ${stage}${pages === null ? '' : `, ${counted(pages, 'page')}`}`,
    ),
    ...[...moves.values()].map(
      ({ from, to, count }) => phrase`${counted(count, 'frame')} ${shortOwner(from)} -> ${shortOwner(to)}`,
    ),
    ...(typeChanges === 0 ? [] : [`${number(typeChanges)} retyped`]),
    ...(p2m.length === 0 ? [] : [counted(p2mEntries, 'P2M entry', 'P2M entries')]),
  ];
}

/** Most calls change some reference counts, so those are mentioned only if no request says what the event did. */
function describeBookkeeping(event: Event, effects: Effects): Wording[] {
  const { partialTables, destroyed, counts, activeEntries } = effects;
  const isExplained = event.kind === 'fault' || (event.kind === 'hypercall' && event.request !== null);
  const frames = isExplained ? 0 : counts.reduce((sum, { count }) => sum + count, 0);
  const entries = isExplained ? 0 : activeEntries.length;
  const partial = partialTables.filter(({ level }) => level !== null).length;
  return [
    ...(frames === 0 ? [] : [`reference counts of ${counted(frames, 'frame')}`]),
    ...(entries === 0 ? [] : [counted(entries, 'active grant entry', 'active grant entries')]),
    ...(partial === 0 ? [] : [`${counted(partial, 'page table')} left partly validated`]),
    ...destroyed.map((id) => phrase`structures of ${shortOwner(id)} freed`),
  ];
}

const describeArgument = (value: bigint | null): string => (value === null ? '?' : hex(value));

const describeResult = (result: number | bigint): string =>
  result < 0 && errnoName(Number(result)) !== null ? describeErrno(Number(result)) : String(result);

function describeCall(call: EventOf<'hypercall'>): Phrase {
  const { domain, name, op, args, request, result, preempted, continues } = call;
  const subject =
    request === null ? `(${args.map(describeArgument).join(', ')})` : phrase` ${describeRequest(request, domain, op)}`;
  const outcome = preempted === true ? ', preempted' : result === null ? '' : ` = ${describeResult(result)}`;
  return phrase`${name}${op === null ? '' : ` ${op}`}${subject}${outcome}${continues === null ? '' : phrase` (continues ${eventLink(continues)})`}`;
}

export function describeStoreOperation(operation: StoreOperation): Phrase {
  const { op, ...fields } = operation;
  const values = Object.entries(fields).map(([key, value]) => {
    if (key === 'path' && typeof value === 'string') return pathLink(value);
    return key === 'value' ? JSON.stringify(value) : String(value);
  });
  return joinPhrases([op, ...values], ' ');
}

function describeTrace(trace: Trace): Phrase {
  const about = phrase`${trace.type} ${shortOwner(trace.domain)}`;
  if (!('gfn' in trace)) return about;
  const order = 'order' in trace && trace.order !== 0 ? ` order ${String(trace.order ?? '?')}` : '';
  return phrase`${about} gfn ${hex(trace.gfn)}${order}${'mfn' in trace ? describeBacking(trace) : ''}`;
}

function describeBacking({ mfn, p2mType = null }: { mfn: number | null; p2mType?: string | null }): Phrase {
  return phrase` -> ${mfn === null ? 'no frame' : frameLink(mfn)}${p2mType === null ? '' : ` (${p2mType})`}`;
}

function describeObservation({ via, domains, grantTables, store, processes }: EventOf<'observation'>): Wording {
  const dying = domains.filter(({ stage }) => isDestroyed(stage)).map(({ id }) => phrase`${shortOwner(id)} dying`);
  const grants = grantTables.reduce((sum, table) => sum + table.grants.length, 0);
  const seen = [
    ...(domains.length === 0 ? [] : [counted(domains.length, 'domain'), ...dying]),
    ...(grantTables.length === 0
      ? []
      : [`${counted(grants, 'active grant')} in ${counted(grantTables.length, 'table')}`]),
    ...(store === null ? [] : [counted(store.nodes.length, 'node')]),
    ...(processes === null ? [] : [counted(processes.length, 'process', 'processes')]),
  ];
  return seen.length === 0 ? `seen in ${via}` : phrase`seen in ${via}: ${listPhrases(seen)}`;
}

/** The program is named, unless its line already begins with that name. */
function describeNotice({ speaker, text, notice }: EventOf<'notice'>): string {
  const lead = `${SPEAKER_NAMES[speaker]}: `;
  return `${text.startsWith(lead) ? '' : lead}${text}${notice.type === 'not-understood' ? ' (not understood)' : ''}`;
}

function describeCore(event: Event): Wording {
  switch (event.kind) {
    case 'source':
      return `source ${event.name} (${event.description ?? event.format})`;
    case 'start':
      return `${event.dump === null ? 'starting state' : 'crash dump'} of ${counted(event.hostFrames, 'frame')}`;
    case 'hypercall':
      return describeCall(event);
    case 'fault': {
      const where = event.address === null ? '' : ` at ${hex(event.address)}`;
      if (event.nested !== null) return phrase`nested page fault${where}${describeBacking(event.nested)}`;
      return phrase`page fault${where}, ${event.outcome ?? 'outcome unknown'}${event.pte === null ? '' : phrase`: wrote ${describeEntry(event.pte)}`}`;
    }
    case 'change':
      return event.name === null ? 'change outside any call' : `part of ${event.name}`;
    case 'xenstore': {
      const [first] = event.ops;
      const more = event.ops.length > 1 ? ` and ${number(event.ops.length - 1)} more` : '';
      return phrase`xenstore ${first === undefined ? 'request' : describeStoreOperation(first)}${more}${event.error === null ? '' : `: ${event.error}`}`;
    }
    case 'observation':
      return describeObservation(event);
    case 'mark':
      return `mark ${event.name}`;
    case 'gap':
      return `gap (${event.topic}): ${event.reason}`;
    case 'notice':
      return describeNotice(event);
    case 'trace':
      return describeTrace(event.trace);
    case 'unhooking':
      return phrase`${event.step} page table ${mfnLink(event.table)}${event.pte === null ? '' : phrase`: entry ${String(event.index)} -> ${describeEntry(event.pte)}`}`;
    case 'seam':
      return `clock change: ${event.reason}`;
    case 'end':
      return `end: ${event.message ?? event.ending}`;
  }
}

export function eventPhrase(event: Event): Phrase {
  const effects = effectsOf(event);
  const changes =
    effects === null || event.kind === 'start'
      ? []
      : [...describeEffects(effects), ...describeBookkeeping(event, effects)];
  return phrase`${describeCore(event)}${changes.length === 0 ? '' : phrase` [${joinPhrases(changes, '; ')}]`}`;
}

/** Who made the event, as Xen's console writes it: "d0v1". It is empty if that is not known. */
export function callerOf(event: Event): string {
  const domain = 'domain' in event && event.domain !== null ? `d${String(event.domain)}` : '';
  return `${domain}${'vcpu' in event && event.vcpu !== null ? `v${String(event.vcpu)}` : ''}`;
}

export function describeEvent(event: Event): string {
  return eventPhrase(event).text;
}
