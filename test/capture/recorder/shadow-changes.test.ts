import { expect, test } from 'vitest';
import { ShadowChanges } from '../../../capture/recorder/decode/shadow-changes.js';

const use = (index, mfn) => ({ domain: 1, use: 'shadowed', index, mfn }) as const;

test('a use begins and ends with the flag, and ends when the frame is freed', () => {
  const changes = new ShadowChanges();
  changes.start([use(4, 4), use(5, 5), { domain: 1, use: 'gdt', index: 6, mfn: 9 }]);
  for (const [mfn, owner, shadowed] of [
    [4, 1, true],
    [5, 1, false],
    [6, 1, true],
    [7, 1, false],
    [4, 'free', false],
  ])
    changes.noteFrame({ mfn, owner, shadowed });
  expect([changes.take(), changes.take()]).toEqual([[use(5, null), use(6, 6), use(4, null)], []]);
});
