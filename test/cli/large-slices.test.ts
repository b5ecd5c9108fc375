/** A starting state gathers what many events did, so it can exceed the limits that each of them kept. */
import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { NO_EFFECTS } from '../../events/schema/effects.js';
import { eventFrom, mark, open, savedLog, scratchFile } from '../events/support.js';
import { MAIN, xenledger } from '../support/cli.js';

const start = eventFrom({ kind: 'start', hostFrames: 1 << 22, effects: {} });
const change = (effects) => ({ ...eventFrom({ kind: 'change', effects: {} }), effects: { ...NO_EFFECTS, ...effects } });

/** Exports the state after the events, imports that, and returns its lines and the imported starting state. */
function sliced(events) {
  const [path, file, copy] = [savedLog([start, ...events, mark('last')]), scratchFile('slice.jsonl'), scratchFile()];
  const output = openSync(file, 'w');
  spawnSync(process.execPath, [MAIN, 'export', path, '--from', 'last'], { stdio: ['ignore', output, 'inherit'] });
  closeSync(output);
  expect(xenledger(['import', copy, file])).toMatchObject({ status: 0, stderr: '' });
  const [state] = open(copy, 'read').read({ kinds: ['start'] });
  return { lines: readFileSync(file, 'latin1').trimEnd().split('\n'), state };
}

test('a starting state of more than 64 MiB is written in parts, and imports as one event', { timeout: 120_000 }, () => {
  const owners = Array.from({ length: 1_100_000 }, (_, mfn) => ({
    mfn,
    count: 1,
    from: null,
    to: mfn % 2 ? 'free' : 'xen',
    pool: 'domheap',
  }));
  const { lines, state } = sliced([change({ owners })]);
  expect(lines.map((line) => line.endsWith(',"more":true}'))).toEqual([true, false, false]);
  expect(state.effects.owners.length).toBe(owners.length);
  expect(state.effects.owners.findIndex(({ mfn, to }, at) => mfn !== at || to !== owners[at].to)).toBe(-1);
});

test('a starting state with more equal M2P entries than one event may set imports again', { timeout: 120_000 }, () => {
  const { state } = sliced([0, 140_000].map((mfn) => change({ m2p: [{ mfn, count: 140_000, pfn: 5n, step: 0 }] })));
  expect(state.effects.m2p.reduce((sum, { pfn, count }) => sum + (pfn === 5n ? count : 0), 0)).toBe(280_000);
});

test.each([
  ['', 'line 1: more: the file ends before the last part of this event'],
  ['{"kind":"start","hostFrames":9,"effects":{}}\n', 'line 2: expected the next part of the event of line 1'],
])('a part that is followed by %j is refused', (next, cause) => {
  const input = `{"kind":"start","hostFrames":8,"effects":{},"more":true}\n${next}`;
  expect(xenledger(['import', scratchFile(), '-'], input)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(cause),
  });
});
