import type { ReferenceChange } from '../../../events/schema/effects.js';
import type { Mutable } from '../../../events/schema/runs.js';
import type { FrameEntry } from './frame-entry.js';

/**
 * What one grant operation adds to the reference counts of frames. The probe reports its loads too, and a count is
 * loaded right before it is stored. So each store shows its own difference, whatever other CPUs do to the frame.
 */
export class ReferenceCounts {
  private readonly latest = new Map<number, FrameEntry>();
  private readonly changes = new Map<number, Mutable<ReferenceChange> | null>();

  note(entry: FrameEntry, isStore: boolean): void {
    const { mfn } = entry;
    const before = this.latest.get(mfn);
    this.latest.set(mfn, entry);
    // A frame that the call itself allocates has no count to change.
    if (!this.changes.has(mfn))
      this.changes.set(mfn, typeof entry.owner === 'number' ? { mfn, general: 0, typed: 0 } : null);
    const change = this.changes.get(mfn);
    if (!isStore || before === undefined || change == null) return;
    change.general += entry.references - before.references;
    change.typed += entry.typeReferences - before.typeReferences;
  }

  /** Another CPU has run, so what was loaded may be out of date. */
  interrupt(): void {
    if (this.latest.size > 0) this.latest.clear();
  }

  take(): ReferenceChange[] {
    const changed = [...this.changes.values()].flatMap((change) => (change?.general || change?.typed ? change : []));
    this.changes.clear();
    this.latest.clear();
    return changed.sort((a, b) => a.mfn - b.mfn);
  }
}
