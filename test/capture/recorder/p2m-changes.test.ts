import { expect, test } from 'vitest';
import { P2mChanges } from '../../../capture/recorder/decode/p2m-changes.js';

/** Entries as Xen's p2m-pt.c makes them: the type in bits 52 to 58, and bit 7 for a large page. */
const pte = (mfn: number, flags: number, type = 0) => (BigInt(type) << 52n) | (BigInt(mfn) << 12n) | BigInt(flags);
const [L4, L3, L2, L1] = [40, 30, 20, 10];

function treeDownToL2() {
  const p2m = new P2mChanges();
  p2m.noteDomains(new Map([[1, { record: { stage: 'running' }, p2mRoot: L4 }]]));
  p2m.noteWrite(L4, 0, pte(L3, 0x7));
  p2m.noteWrite(L3, 1, pte(L2, 0x7));
  return p2m;
}

test.each([
  ['a large page', pte(0x600, 0xe7), { type: 'ram', mfn: 0x600 }],
  ['a large page with the PAT bit', pte(0x601, 0xe7), { type: 'ram', mfn: 0x600 }],
  ['memory on demand', pte(0xffffffffff, 0x80, 6), { type: 'on-demand', mfn: null }],
])('%s covers 512 guest frames', (_, entry, leaf) => {
  const p2m = treeDownToL2();
  p2m.noteWrite(L2, 3, entry);
  expect(p2m.take()).toEqual([{ domain: 1, gfn: 2 ** 18 + 3 * 512, count: 512, ...leaf }]);
});

test('a table that is filled first counts from when it is linked, and no longer once it is replaced', () => {
  const p2m = treeDownToL2();
  p2m.noteWrite(L1, 5, pte(0x99, 0x67, 7));
  expect(p2m.take()).toEqual([]);
  p2m.noteWrite(L2, 0, pte(L1, 0x7));
  expect(p2m.take()).toEqual([{ domain: 1, gfn: 2 ** 18 + 5, count: 1, type: 'grant', mfn: 0x99 }]);
  p2m.noteWrite(L2, 0, 0n);
  p2m.noteWrite(L1, 6, pte(0x9a, 0x67));
  expect(p2m.take()).toEqual([{ domain: 1, gfn: 2 ** 18, count: 512, type: 'none', mfn: null }]);
});
