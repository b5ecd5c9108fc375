/**
 * Joins the parts of calls that ran at the same time on several CPUs. A call's early parts are `change` events before
 * its own event. An unmap is the other way round: its own event comes first, and its other parts follow.
 */
import type { Seq } from '../../domain/ids.js';
import {
  commandOf,
  effectsOf,
  isOverlapped,
  isUnrelatedToMemory,
  vcpuKeyOf,
  type EventOf,
  type Logged,
} from '../../events/schema/event.js';
import { joinEffects, wasDisturbed } from './joined-effects.js';
import type { Joined } from './rule.js';

type Part = Logged<EventOf<'change'>>;
type Ending = Logged<EventOf<'hypercall' | 'fault'>>;

/** Events are held back while calls are concurrent. After so many, the calls that are still open are not joined. */
const MAX_HELD_EVENTS = 2 ** 16;

const isUnmap = (event: Logged): boolean => event.kind === 'hypercall' && event.request?.type === 'grant-unmap';

function belongsTo({ name }: Part, call: Ending): boolean {
  return call.kind === 'fault' ? name === 'fault' : name === call.op || name === call.name;
}

/** After such an event, no call is logged in part. */
function endsConcurrency(event: Logged): boolean {
  if (event.kind === 'gap') return event.topic === 'hypervisor';
  return effectsOf(event) !== null || (event.kind === 'hypercall' && event.request !== null);
}

/** One vCPU's call, with the positions of its first and last event among those that are held back. */
interface Gathered {
  call: Ending | null;
  readonly parts: Part[];
  readonly first: number;
  last: number;
}

/** Sorts events into calls. `open` are the last calls of their vCPUs that may have further parts. */
function gather(events: readonly Logged[]): { calls: Gathered[]; open: Set<Gathered> } {
  const calls: Gathered[] = [];
  const open = new Map<number, Gathered>();
  events.forEach((event, index) => {
    const vcpu = isOverlapped(event) && !isUnrelatedToMemory(event) ? vcpuKeyOf(event) : null;
    if (vcpu === null || (event.kind !== 'change' && event.kind !== 'hypercall' && event.kind !== 'fault')) return;
    let gathered = open.get(vcpu);
    if (gathered === undefined || !continues(gathered, event)) {
      gathered = { call: null, parts: [], first: index, last: index };
      calls.push(gathered);
    }
    gathered.last = index;
    if (event.kind === 'change') gathered.parts.push(event);
    else gathered.call = event;
    if (event.kind === 'change' || isUnmap(event)) open.set(vcpu, gathered);
    else open.delete(vcpu);
  });
  return { calls, open: new Set(open.values()) };
}

function continues({ call, parts: [part] }: Gathered, event: Part | Ending): boolean {
  if (call !== null) return event.kind === 'change' && belongsTo(event, call);
  return part !== undefined && (event.kind === 'change' ? event.name === part.name : belongsTo(part, event));
}

export class ConcurrentCalls {
  /** The log ends with concurrent calls, and all of them have returned. */
  endsAtRest = false;
  private readonly joined = new Map<Logged, Logged & Joined>();
  private readonly callOfPart = new Map<Seq, Seq>();
  private readonly partsOfCall = new Map<Seq, readonly Seq[]>();

  /** `onUnfinished` is given the command of each call of which the log has only parts. */
  constructor(private readonly onUnfinished: (command: string) => void) {}

  /**
   * Visits the same events in the same order, and reads ahead while calls are concurrent. `whole` is the event again,
   * but a hypercall has the effects of all its parts.
   */
  forEach(events: Iterable<Logged>, visit: (event: Logged, whole: Logged & Joined) => void): void {
    const held: Logged[] = [];
    const visitHeld = (): void => held.splice(0).forEach((event) => visit(event, this.joined.get(event) ?? event));
    let wasCut = false;
    for (const event of events) {
      if (held.length === 0 && !isOverlapped(event)) {
        visit(event, event);
        continue;
      }
      held.push(event);
      const isOver = !isOverlapped(event) && endsConcurrency(event);
      if (!isOver && held.length < MAX_HELD_EVENTS) continue;
      this.join(held, wasCut, isOver && event.kind !== 'gap');
      visitHeld();
      wasCut = !isOver;
    }
    this.endsAtRest = held.length > 0 && this.join(held, wasCut, false);
    visitHeld();
  }

  /** The hypercall or fault that an event is a part of, or else the event itself. */
  callAt(seq: Seq): Seq {
    return this.callOfPart.get(seq) ?? seq;
  }

  partsOf(seq: Seq): readonly Seq[] {
    return this.partsOfCall.get(seq) ?? [];
  }

  /** Returns whether every call among the events is known to be over. */
  private join(events: readonly Logged[], wasCut: boolean, isOver: boolean): boolean {
    this.joined.clear();
    const { calls, open } = gather(events);
    // Concurrency begins with a part or an unmap. Otherwise each vCPU's first call may have parts that are not here.
    const lacksBeginning = wasCut || !events.slice(0, 1).every((event) => event.kind === 'change' || isUnmap(event));
    const seen = new Set<number | null>();
    for (const gathered of calls) {
      const { call, parts, first, last } = gathered;
      const [leading] = call === null ? parts : [call];
      if (leading === undefined) continue;
      const lacksEarlyParts = lacksBeginning && !seen.has(vcpuKeyOf(leading)) && !isUnmap(leading);
      seen.add(vcpuKeyOf(leading));
      if (call === null) this.onUnfinished(commandOf(leading) ?? '');
      else this.add(call, parts, events.slice(first, last + 1), lacksEarlyParts || (!isOver && open.has(gathered)));
    }
    return open.size === 0 && !lacksBeginning;
  }

  /** `span` has all events from the call's first to its last. */
  private add(call: Ending, parts: readonly Part[], span: readonly Logged[], lacksParts: boolean): void {
    if (parts.length === 0 && !lacksParts) return;
    const seqs = parts.map(({ seq }) => seq);
    for (const seq of seqs) this.callOfPart.set(seq, call.seq);
    this.partsOfCall.set(call.seq, seqs);
    if (call.kind !== 'hypercall' || call.request === null) return;
    const own = isUnmap(call) ? [call, ...parts] : [...parts, call];
    const effects = joinEffects(own.flatMap((event) => event.effects ?? []));
    const isDisturbed = (isUnmap(call) && parts.length > 0) || wasDisturbed(call, new Set(own), span);
    this.joined.set(call, { ...call, effects, lacksParts, isDisturbed });
  }
}
