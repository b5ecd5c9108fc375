/** One physical CPU: the call or fault that it is in, and the changes that are its doing. */
import type { Effects } from '../../../events/schema/effects.js';
import { OUTSIDE_CALLS, type EventOf } from '../../../events/schema/event.js';
import type { Envelope } from '../../xenstore/draft.js';
import { enterFault, exitFault, tapFault, writtenEntry } from './faults.js';
import { Hypercalls, type Shared } from './hypercalls.js';
import { partOf, type Changer } from './interleaving.js';

export class Cpu implements Changer {
  readonly hypercalls: Hypercalls;
  private fault: EventOf<'fault'> | null = null;

  constructor(private readonly shared: Shared) {
    this.hypercalls = new Hypercalls(shared, this);
  }

  setAside(effects: Effects | null): boolean {
    if (this.hypercalls.isOpen) return this.hypercalls.setAside(effects);
    if (effects === null) return false;
    const { fault } = this;
    this.fault &&= { ...this.fault, pte: this.fault.pte ?? writtenEntry(this.fault, effects) };
    const { domain = null, vcpu = null } = fault ?? {};
    this.shared.outbox.add(partOf({ ...this.shared.now(), domain, vcpu, name: fault && 'fault' }, effects));
    return true;
  }

  /** Closes whatever never returned, and logs what Xen has changed since the last call. */
  settle(envelope: Envelope): void {
    const { outbox, interleaving } = this.shared;
    this.hypercalls.abandon();
    if (this.fault !== null) outbox.add(this.fault);
    this.fault = null;
    interleaving.end(this);
    const effects = interleaving.take(this);
    if (effects === null) return;
    outbox.add({ kind: 'change', ...envelope, effects, ...OUTSIDE_CALLS, overlapped: interleaving.overlapped });
  }

  enterFault(view: DataView, at: number, envelope: Envelope, isNested: boolean): void {
    this.fault = enterFault(view, at, envelope, isNested);
  }

  tap(view: DataView, at: number): void {
    this.fault &&= tapFault(this.fault, view, at);
  }

  exit(view: DataView, at: number): void {
    if (this.fault === null) return this.hypercalls.exit(view, at);
    const { outbox, interleaving } = this.shared;
    const fault = exitFault(this.fault, view, at, interleaving.take(this));
    outbox.add({ ...fault, time: this.shared.now().time, overlapped: interleaving.overlapped });
    interleaving.end(this);
    this.fault = null;
  }
}
