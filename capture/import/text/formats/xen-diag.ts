/** `xen-diag gnttab_query_size DOMID`. */
import type { LineOutcome } from '../../../evidence.js';
import type { ReaderContext, TextFormat, TextLine } from '../format.js';
import { phraseFieldsOf, fitOf, phrase } from '../phrase.js';
import { PendingObservation } from '../pending-observation.js';

const SIZE = phrase(/domid=(?<domain>\d+): nr_frames=(?<frames>\d+), max_nr_frames=(?<max>\d+)/);

function readSize(context: ReaderContext, line: TextLine): LineOutcome | null {
  const fields = phraseFieldsOf(SIZE, line.text.trim(), line.unterminated);
  const domain = fields?.domain() ?? null;
  if (fields === null || domain === null) return null;
  const [frames, maxFrames] = [fields.uint32('frames'), fields.uint32('max')];
  const size = { domain, version: null, frames, maxFrames, maptrackFrames: null, maxMaptrackFrames: null };
  const observation = new PendingObservation(context, 'xen-diag', line.number, line.stamp);
  observation.settle({ grantTables: [{ size, whole: false, grants: [] }] }, maxFrames !== null);
  return 'understood';
}

export const xenDiag: TextFormat = {
  name: 'xen-diag',
  expected: 'the output of `xen-diag gnttab_query_size`: "domid=1: nr_frames=4, max_nr_frames=64"',
  fit: (text) => fitOf([SIZE], text.trim()),
  signs: { singleLines: [SIZE.whole] },
  open: (context) => ({ read: (line) => readSize(context, line), finish: () => undefined }),
};
