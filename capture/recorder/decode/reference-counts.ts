import type { Mfn } from '../../../domain/ids.js';
import type { ReferenceChange } from '../../../events/schema/effects.js';
import type { Mutable } from '../../../events/schema/runs.js';
import type { CountListener } from './count-changes.js';

/** What one grant operation adds to the reference counts of frames, whatever other CPUs do to them meanwhile. */
export class ReferenceCounts {
  private readonly changes = new Map<Mfn, Mutable<ReferenceChange> | null>();

  readonly note: CountListener = (mfn, general, typed, isNew) => {
    // A frame that the call itself allocates has no count to change.
    if (!this.changes.has(mfn)) this.changes.set(mfn, isNew ? null : { mfn, general: 0, typed: 0 });
    const change = this.changes.get(mfn);
    if (change == null) return;
    change.general = (change.general + general) | 0;
    change.typed = (change.typed + typed) | 0;
  };

  take(): ReferenceChange[] {
    const changed = [...this.changes.values()].flatMap((change) => (change?.general || change?.typed ? change : []));
    this.changes.clear();
    return changed.sort((a, b) => a.mfn - b.mfn);
  }
}
