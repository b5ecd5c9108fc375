import { expect, test } from 'vitest';
import { FrameChanges } from '../../../capture/recorder/decode/frame-changes.js';

const entry = (mfn, owner) => {
  const unused = { type: 'none', pinned: false, released: false, references: 0, typeReferences: 0 } as const;
  return { mfn, owner, pool: 'domheap', offline: false, ...unused } as const;
};

/** The owners that Xen's code gives a frame in turn, and the steps that a call is to be credited with. */
test.each([
  ['allocation', ['free', 'xen', 1], ['free>1']],
  ['freeing', [1, 'xen', 'free'], ['1>free']],
  ['a transfer', [1, 'xen', 2], ['1>2']],
  ['a failed exchange, which puts the frame back', [1, 'xen', 1], []],
  ['a scratch allocation', ['free', 'xen', 'free'], []],
  ['freeing and reuse in one call', [1, 'xen', 'free', 'xen', 2], ['1>free', 'free>2']],
])('%s', (_, [before, ...owners], steps) => {
  const changes = new FrameChanges(8);
  changes.noteFrame(entry(5, before));
  changes.take();
  for (const owner of owners) changes.noteFrame(entry(5, owner));
  expect(changes.take().owners.map(({ from, to }) => `${from}>${to}`)).toEqual(steps);
});

test('only a frame that Xen keeps for itself is an allocation, with its site', () => {
  const changes = new FrameChanges(8);
  for (const [mfn, owner] of [
    [3, 'xen'],
    [4, 'xen'],
    [5, 1],
    [6, 'free'],
  ] as const) {
    changes.noteAllocation(mfn, 7);
    changes.noteFrame(entry(mfn, owner));
  }
  expect(changes.take().allocations).toEqual([{ mfn: 3, count: 2, site: 7, domain: null, purpose: null }]);
});

test('the previous owner of an allocated frame is what the allocator says, so the log can disagree with it', () => {
  const changes = new FrameChanges(8);
  changes.noteFrame(entry(5, 1));
  changes.take();
  changes.noteAllocation(5, null);
  for (const owner of ['xen', 2]) changes.noteFrame(entry(5, owner));
  expect(changes.take().owners).toMatchObject([{ from: 'free', to: 2 }]);
});
