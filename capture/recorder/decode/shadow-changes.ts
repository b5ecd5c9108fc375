/** Follows which page tables of guests have a shadow, by the flag in the frame table. */
import type { Mfn } from '../../../domain/ids.js';
import type { UseChange } from '../../../events/schema/bookkeeping.js';
import { shadowUseOf, type FrameEntry } from '../../xen-memory/frame-entry.js';

export class ShadowChanges {
  private readonly shadowed = new Map<Mfn, UseChange>();
  private readonly changes: UseChange[] = [];

  start(uses: readonly UseChange[]): void {
    for (const use of uses) if (use.use === 'shadowed') this.shadowed.set(use.index, use);
  }

  noteFrame(entry: FrameEntry): void {
    const [before, now] = [this.shadowed.get(entry.mfn), shadowUseOf(entry)];
    if (before?.domain === now?.domain) return;
    if (before !== undefined) this.changes.push({ ...before, mfn: null });
    if (now === null) return void this.shadowed.delete(entry.mfn);
    this.changes.push(now);
    this.shadowed.set(entry.mfn, now);
  }

  take(): UseChange[] {
    return this.changes.splice(0);
  }
}
