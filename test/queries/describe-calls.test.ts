import { expect, test } from 'vitest';
import { describeEvent } from '../../index.js';

const call = (name, request, result = 0) =>
  describeEvent({ kind: 'hypercall', domain: 1, name, op: null, args: [], request, result });
const mapping = (pte, frameOwner = 1, result = 0) =>
  call('update_va_mapping', { type: 'va-mapping', frameOwner, address: 0x453000n, pte, flags: 0n, done: 1 }, result);
const update = (pointer, value) =>
  call('mmu_update', { type: 'mmu-update', tableOwner: 1, frameOwner: 1, ops: [{ pointer, value }], done: 1 });

// The flags are those of Xen's asm/page.h and asm/x86_64/page.h.
test.each([
  [0n, 'empty entry'],
  [0x1234n, '0x1234 (not present)'],
  [0x80000000fee41073n, 'frame 0xfee41 (PRESENT|RW|PCD|ACCESSED|DIRTY|NX)'],
  [0x00100002a41c7067n, 'frame 0x2a41c7 (PRESENT|RW|USER|ACCESSED|DIRTY|GUEST_KERNEL)'],
  [0x4000000000001001n, 'frame 0x1 (PRESENT|GNTTAB)'],
  [0x2000000000001001n, 'frame 0x1 (PRESENT|0x2000000000000000)'],
])('the entry %s is decoded', (pte, text) => {
  expect(mapping(pte)).toBe(`update_va_mapping 0x453000 -> ${text} = 0`);
});

test('a foreign frame has its domain, and an error has its name', () => {
  expect(mapping(0x5001n, 3, -22)).toBe('update_va_mapping 0x453000 -> frame 0x5 of d3 (PRESENT) = EINVAL (-22)');
  expect([12, -99999].map((result) => call('memory_op', null, result))).toEqual([
    'memory_op() = 12',
    'memory_op() = -99999',
  ]);
});

test("the command in an update's pointer decides what its value is", () => {
  expect(update(0x7008n | 2n, 0x5003n)).toBe('mmu_update [0x7008] -> frame 0x5 (PRESENT|RW) = 0');
  expect(update(0x7000n | 1n, 0x553n)).toBe('mmu_update M2P entry of frame 0x7 -> pfn 0x553 = 0');
});

test('an emulated write shows the new entry', () => {
  expect(describeEvent({ kind: 'fault', address: 0x1000n, outcome: 'emulated', pte: 0x5001n })).toBe(
    'page fault at 0x1000, emulated: wrote frame 0x5 (PRESENT)',
  );
});

test('a message names its program once', () => {
  const described = (text) => describeEvent({ kind: 'notice', speaker: 'libxl', text, notice: { type: 'message' } });
  expect(['libxl: error: failed', 'error: failed'].map(described)).toEqual(Array(2).fill('libxl: error: failed'));
});
