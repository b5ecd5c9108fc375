/** The binary files that xentrace writes. */
import { counted } from '../../../domain/words.js';
import { XENTRACE_FORMAT } from '../../../events/schema/places.js';
import { cutOffGap, type Evidence } from '../../evidence.js';
import type { Importer } from '../input/importer.js';
import { headOf } from '../input/input.js';
import { isXentrace, openXentrace } from '../xentrace/xentrace.js';

function* withGap(all: Iterable<Evidence>, place: number): Generator<Evidence> {
  yield* all;
  yield { event: cutOffGap(place), settled: true, stamp: null };
}

export const xentrace: Importer = {
  expected: ['a binary trace that xentrace wrote'],
  survey(bytes, { knownBytes }) {
    if (!isXentrace(headOf(bytes))) return null;
    const trace = openXentrace(bytes);
    const known = knownBytes === 0 ? null : openXentrace({ ...bytes, size: knownBytes });
    const skipped = trace.skipped
      .map((skip) => ({
        ...skip,
        count: skip.count - (known?.skipped.find((old) => old.reason === skip.reason)?.count ?? 0),
      }))
      .filter(({ count }) => count > 0);
    const records = trace.records - (known?.records ?? 0);
    const ns = trace.first?.ns;
    // The reader itself reports a trace that ends inside a buffer.
    const needsGap = bytes.isCut && trace.wholeBytes === bytes.size;
    return {
      formats: [XENTRACE_FORMAT],
      machines: new Map(),
      understood: Math.max(0, records - skipped.reduce((sum, { count }) => sum + count, 0)),
      skipped,
      description: `${counted(records, 'record')} of ${counted(trace.cpus, 'CPU')}`,
      hasHistory: true,
      hasDumps: false,
      spans: ns === undefined ? [] : [{ clock: 'tsc', firstNs: ns, minNs: ns, maxNs: ns, stamps: records }],
      anchors: [],
      moment: null,
      cpuKhz: null,
      read(cpuKhz) {
        const all = trace.read({ cpuKhz, fromOffset: known?.wholeBytes ?? 0 });
        return needsGap ? withGap(all, bytes.size) : all;
      },
    };
  },
};
