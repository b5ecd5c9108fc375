import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { hex } from '../../domain/ids.js';
import { orThrow } from '../../index.js';
import { openOverview, type Overview } from '../../internal.js';
import { scratchFolder } from '../support/cli.js';
import { importInto } from './serve.js';

const HOST_FRAMES = 2 ** 26;
const DOMAINS = 500;
const FRAMES_EACH = 2 ** 16;
const BALLOONINGS = 5000;
const ids = Array.from({ length: DOMAINS }, (_, index) => index + 1);
const change = (id, pages, stage = 'running') => ({ id, created: false, stage, pages, maxPages: FRAMES_EACH });

/** A host of 256 GiB on which dom0 maps 20 grants of each guest, guest 1 balloons, and all then become zombies. */
function* hugeHost() {
  const owners = [
    { mfn: '0x0', count: HOST_FRAMES, from: null, to: 'free', pool: 'domheap' },
    ...ids.map((id) => ({ mfn: hex(id * FRAMES_EACH), count: FRAMES_EACH, from: null, to: id, pool: 'domheap' })),
  ];
  yield {
    kind: 'start',
    hostFrames: HOST_FRAMES,
    effects: { owners, domains: [0, ...ids].map((id) => change(id, FRAMES_EACH)) },
  };
  for (const id of ids) {
    const ops = Array.from({ length: 20 }, (_, ref) => ({
      ...{ granter: id, ref, flags: 2, address: '0x1000', status: 0 },
      ...{ handle: id * 20 + ref, mfn: hex(id * FRAMES_EACH + ref) },
    }));
    yield { kind: 'hypercall', domain: 0, name: 'grant_table_op', result: 0, request: { type: 'grant-map', ops } };
    const value = `guest${id}-`.padEnd(2000, 'x');
    yield { kind: 'xenstore', domain: 0, ops: [{ op: 'write', path: `/local/domain/${id}/name`, value }] };
  }
  for (let step = 0; step < BALLOONINGS; step++) {
    yield { kind: 'change', effects: { domains: [change(1, step === 2500 ? FRAMES_EACH * 2 : 1000 + step)] } };
    yield { kind: 'mark', name: `step-${step}` };
  }
  yield { kind: 'change', time: 1e9, effects: { domains: ids.map((id) => change(id, 20, 'dead')) } };
  yield { kind: 'mark', time: 60e9, name: 'later' };
}

const folder = scratchFolder();
let overview: Overview;

beforeAll(async () => {
  const input = join(folder, 'huge.jsonl');
  writeFileSync(input, [...hugeHost()].map((event) => `${JSON.stringify(event)}\n`).join(''));
  overview = orThrow(openOverview(await importInto(join(folder, 'huge.db'), input)));
});
afterAll(() => overview.close());

const kib = (answer: unknown) => JSON.stringify(answer).length / 1024;
const total = ({ items, more }: { items: readonly unknown[]; more: number }) => items.length + more;

describe('the overview of a huge host', () => {
  it('shows a position in little room, and counts what it leaves out', () => {
    const moment = orThrow(overview.moment('later', { unfolded: ['/local', '/local/domain'], focus: DOMAINS }));
    expect(kib(moment)).toBeLessThan(128);
    expect(total(moment.domains)).toBe(DOMAINS + 1);
    expect(moment.domains.items[0]).toMatchObject({ id: DOMAINS, mappedGrants: 20 });
    expect(total(moment.sharing)).toBe(DOMAINS);
    expect(total(moment.sharing.items[0]!.frames)).toBe(20);
    const { children, more } = moment.store.root.children[0]!.children[0]!;
    expect(children.length + more).toBe(DOMAINS);
    expect(moment.store.changes[0]).toMatchObject({ op: 'write', path: `/local/domain/${DOMAINS}/name` });
  });

  it('reduces all of memory to a fixed number of cells, and keeps every shared frame in sight', () => {
    const { cells, span, shared, legend } = orThrow(overview.moment('later')).map!;
    expect(cells.length * span).toBe(HOST_FRAMES);
    expect(cells).toHaveLength(4096);
    expect(shared.map((cell) => cells[cell])).toEqual(ids);
    expect(legend.items[0]).toEqual({ shade: 'free', frames: HOST_FRAMES - DOMAINS * FRAMES_EACH, first: 0 });
    expect(total(legend)).toBe(DOMAINS + 1);
  });

  it('zooms to single frames, and keeps a range within the host', () => {
    const mapOf = (first: number, count: number) => orThrow(overview.moment('later', { first, count })).map;
    expect(mapOf(2 * FRAMES_EACH - 2, 4)).toMatchObject({ span: 1, cells: [1, 1, 2, 2], shared: [2, 3] });
    expect(mapOf(2 ** 40, 4)).toMatchObject({ first: HOST_FRAMES - 4, count: 4 });
  });

  it('reduces the timeline to buckets, without losing a peak that lasts for one event', () => {
    const timeline = orThrow(overview.timeline({ from: 0, to: overview.length, focus: DOMAINS }));
    expect(kib(timeline)).toBeLessThan(128);
    expect(total(timeline.lanes)).toBe(DOMAINS + 1);
    expect(timeline.lanes.items.at(-1)!.domain).toBe(DOMAINS);
    const { samples } = timeline.lanes.items[1]!;
    expect(samples.length).toBeLessThanOrEqual(400);
    expect(samples.filter(({ peakPages }) => peakPages === FRAMES_EACH * 2)).toHaveLength(1);
    expect(timeline.landmarks.reduce((sum, { more }) => sum + 1 + more, 0)).toBe(BALLOONINGS + 1);
  });

  it('begins a stretch with the state before it', () => {
    const from = orThrow(overview.resolve('step-3000'));
    const { samples } = orThrow(overview.timeline({ from, to: from + 1 })).lanes.items[1]!;
    expect(samples).toMatchObject([{ pages: 4000, peakPages: 4000, grants: 20 }, { pages: 4001 }]);
  });

  it('bounds events, histories and findings', () => {
    const inspection = orThrow(overview.inspect('step-3000', 'domain 1'));
    for (const window of [orThrow(overview.events('step-3000')), inspection.history])
      expect(window).toMatchObject({ lines: { length: 80 }, hasEarlier: true, hasLater: true });
    expect(kib(inspection)).toBeLessThan(64);
    const { findings } = orThrow(overview.audit('later'));
    expect(findings.items).toHaveLength(100);
    expect(total(findings)).toBeGreaterThanOrEqual(DOMAINS);
  });
});
