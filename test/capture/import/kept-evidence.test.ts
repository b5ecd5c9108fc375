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

/** What comes back of each text of one import. */
function keep(...texts) {
  const spool = new Spool();
  const all = texts.map((text) => {
    const kept = new KeptEvidence(spool, 'text');
    for (const evidence of text) kept.add(evidence);
    kept.finish();
    return kept;
  });
  const read = all.map((kept) => (kept.isWhole ? [...kept.read()] : null));
  spool.close();
  return read;
}

test.each([10, ALL.length])('%i events are read again', (count) => {
  expect(keep(ALL.slice(0, count))).toEqual([ALL.slice(0, count)]);
});

test('once the texts of an import have many events together, later ones go to the temporary file, however short', () => {
  const texts = [ALL.slice(0, 3000), ALL.slice(3000, 3005), [], ALL.slice(3005, 3007)];
  expect(keep(...texts)).toEqual(texts);
  vi.stubEnv('TMPDIR', '/nonexistent');
  expect(keep(...texts)).toEqual([texts[0], null, [], null]);
});

test('without a temporary folder, the text has to be read again', () => {
  vi.stubEnv('TMPDIR', '/nonexistent');
  expect(keep(ALL)).toEqual([null]);
});
