import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addEntry, addM2p, numberRuns } from '../../../events/schema/runs.js';
import { splitRecords } from '../../../capture/recorder/probe/records.js';
import { eachExtent } from '../../../queries/extents.js';

const SEEDED = { seed: 1, numRuns: 200 };

/** Values that often follow one another, as frames do, and sometimes leap anywhere in 64 bits. */
const sequence = (unit: bigint) =>
  fc
    .array(fc.oneof({ weight: 8, arbitrary: fc.constantFrom(unit, unit, -unit, 0n) }, fc.bigInt(0n, 2n ** 64n - 1n)))
    .map((steps) => {
      let value = 0x5000n;
      return steps.map((step) => (value = BigInt.asUintN(64, value + step)));
    });

const spell = (runs, first, unit) =>
  runs.flatMap((run) => Array.from({ length: run.count }, (_, i) => run[first] + BigInt(i * run.step) * unit));

test('runs of extents lose nothing', () => {
  const property = fc.property(sequence(1n), (values) => {
    expect([...eachExtent(numberRuns(values))]).toEqual(values);
  });
  fc.assert(property, SEEDED);
});

test('runs of page-table entries and of M2P entries lose nothing', () => {
  const property = fc.property(sequence(0x1000n), sequence(1n), (ptes, pfns) => {
    const [entries, m2p] = [[], []];
    ptes.forEach((pte, index) => addEntry(entries, index, pte));
    pfns.forEach((pfn, mfn) => addM2p(m2p, mfn, pfn));
    expect(spell(entries, 'pte', 0x1000n)).toEqual(ptes);
    expect(spell(m2p, 'pfn', 1n)).toEqual(pfns);
  });
  fc.assert(property, SEEDED);
});

test('records come out the same wherever the stream is cut', () => {
  const records = fc.array(fc.tuple(fc.integer({ min: 1, max: 12 }), fc.uint8Array({ maxLength: 300 })));
  const property = fc.property(records, fc.integer({ min: 1, max: 50 }), (sent, chunkBytes) => {
    const stream = Buffer.concat(
      sent.flatMap(([type, payload]) => [Buffer.from([type, payload.length & 0xff, payload.length >> 8, 0]), payload]),
    );
    const received = [];
    const feed = splitRecords((type, view, at, length) =>
      received.push([type, new Uint8Array(view.buffer, view.byteOffset + at, length).slice()]),
    );
    for (let at = 0; at < stream.length; at += chunkBytes) feed(stream.subarray(at, at + chunkBytes));
    expect(received).toEqual(sent);
  });
  fc.assert(property, SEEDED);
});
