/**
 * Follows numbers that must be zero whenever no call is under way, such as a frame's count less its holders, and finds
 * the call that changed each. On several CPUs the parts of calls take turns in the log. Each part is then off by
 * itself, but the parts of one correct call add up to nothing.
 */
import { UNMAP_COMMANDS } from '../../domain/grants.js';
import { commandOf, isOverlapped, vcpuKeyOf, type Logged } from '../../events/schema/event.js';

/** A broken or made-up log could ask for any number. With so many, an error has long been reported. */
const MAX_KEYS = 2 ** 16;
const OUTSIDE_CALLS = -1;

export interface Difference {
  readonly key: number;
  /** What the call added, and what the number is now. */
  readonly change: number;
  readonly now: number;
}

/** `call` is the hypercall or fault, or else the first change that was made outside any call. */
export type DifferenceHandler = (call: Logged, differences: readonly Difference[]) => void;

interface Share {
  call: Logged;
  readonly changes: Map<number, number>;
}

export class Differences {
  private readonly values = new Map<number, number>();
  /** The values at the last moment of rest, of those keys that have changed since. */
  private readonly earlier = new Map<number, number>();
  private shares: Share[] = [];
  private readonly open = new Map<number, Share>();
  private readonly unmaps = new Map<number, Share>();
  private isSettled = true;
  private changes: Map<number, number> | null = null;

  /** How many of the numbers are not zero. */
  get size(): number {
    return this.values.size;
  }

  get(key: number): number {
    return this.values.size === 0 ? 0 : (this.values.get(key) ?? 0);
  }

  /** Says what a number is after the present event. */
  set(key: number, value: number): void {
    const old = this.get(key);
    if (value === old || (old === 0 && this.values.size >= MAX_KEYS)) return;
    if (value === 0) this.values.delete(key);
    else this.values.set(key, value);
    if (!this.earlier.has(key)) this.earlier.set(key, old);
    this.changes ??= new Map();
    this.changes.set(key, (this.changes.get(key) ?? 0) + value - old);
  }

  setRun(first: number, count: number, value: number): void {
    if (value === 0 && count > this.values.size) {
      for (const key of this.values.keys()) if (key >= first && key < first + count) this.set(key, 0);
    } else {
      const most = value === 0 ? count : Math.min(count, Math.max(1, MAX_KEYS - this.values.size));
      for (let index = 0; index < most; index++) this.set(first + index, value);
    }
  }

  /** Puts what has been set since the last event down to this one. It must see every event with a request or effects. */
  endEvent(event: Logged, overlapped: boolean): void {
    const { changes } = this;
    if (changes === null && this.isSettled && !overlapped) return;
    this.changes = null;
    this.isSettled = false;
    const share = this.shareOf(event);
    if (changes === null) return;
    if (share.changes.size === 0) this.shares.push(share);
    for (const [key, change] of changes) share.changes.set(key, (share.changes.get(key) ?? 0) + change);
  }

  /** To be called when no call is under way. What came and went since the last such moment is left out. */
  settle(handle: DifferenceHandler): void {
    if (this.isSettled) return;
    for (const { call, changes } of this.shares) {
      const lasting = [...changes].filter(([key, change]) => change !== 0 && this.get(key) !== this.earlier.get(key));
      const differences = lasting.map(([key, change]) => ({ key, change, now: this.get(key) }));
      if (differences.some(({ now }) => now !== 0))
        handle(
          call,
          differences.filter(({ now }) => now !== 0),
        );
    }
    this.forgetCalls();
  }

  /** At the end of a log: settles if every call is complete, and otherwise gives the number of calls left unjudged. */
  finish(handle: DifferenceHandler): number {
    if (this.open.size > 0) return this.shares.length;
    this.settle(handle);
    return 0;
  }

  clear(): void {
    this.values.clear();
    this.changes = null;
    this.forgetCalls();
  }

  private forgetCalls(): void {
    this.isSettled = true;
    this.shares = [];
    for (const map of [this.earlier, this.open, this.unmaps]) map.clear();
  }

  private shareOf(event: Logged): Share {
    const vcpu = vcpuKeyOf(event) ?? OUTSIDE_CALLS;
    // The event of an unmap comes before its other parts, and not after them.
    const isUnmap = UNMAP_COMMANDS.includes(commandOf(event));
    const isPart = event.kind === 'change' && isOverlapped(event);
    const unmap = isPart && isUnmap ? this.unmaps.get(vcpu) : undefined;
    if (unmap !== undefined) return unmap;
    const share = this.open.get(vcpu) ?? { call: event, changes: new Map<number, number>() };
    if (vcpu !== OUTSIDE_CALLS) share.call = event;
    if (isPart) this.open.set(vcpu, share);
    else this.open.delete(vcpu);
    if (isUnmap && !isPart) this.unmaps.set(vcpu, share);
    return share;
  }
}
