/** The evidence of a long text comes back from the temporary file as it went in. */
import { afterEach, expect, test, vi } from 'vitest';
import { KeptEvidence } from '../../../capture/import/importers/kept-evidence.js';
import { Spool } from '../../../capture/import/input/spool.js';
import { eventFrom } from '../../events/support.js';

const STAMPS = [
  null,
  { clock: 'utc', ns: 1_704_844_800_100_000_000n, grainNs: 1e6 },
  { clock: 'local', ns: -5n, grainNs: 1, uptimeNs: 7n },
];
const ALL = Array.from({ length: 40_000 }, (_, index) => ({
  event: eventFrom({ kind: 'xenstore', place: index, ops: [{ op: 'write', path: `/k${index}`, value: 'é' }] }),
  settled: true,
  stamp: STAMPS[index % STAMPS.length],
  ...(index % 1000 === 0 ? { ifHost: 'host1' } : {}),
}));

afterEach(() => vi.unstubAllEnvs());

function keep(all) {
  const spool = new Spool();
  const kept = new KeptEvidence(spool, 'text');
  for (const evidence of all) kept.add(evidence);
  const read = kept.isWhole ? [...kept.read()] : null;
  spool.close();
  return read;
}

test.each([10, ALL.length])('%i events are read again', (count) => {
  expect(keep(ALL.slice(0, count))).toEqual(ALL.slice(0, count));
});

test('without a temporary folder, the text has to be read again', () => {
  vi.stubEnv('TMPDIR', '/nonexistent');
  expect(keep(ALL)).toBeNull();
});
