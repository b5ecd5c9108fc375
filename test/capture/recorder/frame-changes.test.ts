import { expect, test } from 'vitest';
import { checkLayout } from '../../../capture/recorder/decode/checkpoints.js';
import { FrameChanges } from '../../../capture/recorder/decode/frame-changes.js';
import { NO_EFFECTS } from '../../../events/schema/effects.js';

const entry = (mfn, owner) => {
  const unused = { type: 'none', pinned: false, released: false, references: 0, typeReferences: 0 } as const;
  return { mfn, owner, pool: 'domheap', ...unused } as const;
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
  changes.take(false);
  for (const owner of owners) changes.noteFrame(entry(5, owner));
  expect(changes.take(false).owners.map(({ from, to }) => `${from}>${to}`)).toEqual(steps);
});

test('a layout under which dom0 does not own as many frames as it counts is refused', () => {
  const dom0 = { id: 0, stage: 'running', privileged: true, pages: 9, maxPages: 9, sharedInfo: 20 };
  const owners = [{ mfn: 0, count: 8, from: null, to: 0, pool: 'domheap' }];
  expect(() => checkLayout({ ...NO_EFFECTS, domains: [dom0], owners })).toThrow('dom0 counts 9 pages, but owns 8');
});
