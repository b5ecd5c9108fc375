/** Records scenarios/hosts.sh once, on two CPUs, and holds the log against Xen's own accounts of that run. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { openLog, type Log } from '../../events/log/log.js';
import { effectsOf } from '../../events/schema/event.js';
import { orThrow, type EventFilter, type EventOf, type Ledger, type Logged } from '../../index.js';
import { ledgerOf } from '../../library/ledger.js';
import { wholeTable } from '../../projections/p2m.js';
import { resolvePosition } from '../../replay/position.js';
import { hostAt } from '../../replay/seek.js';
import { dumpedDomains, dumpedGrants } from './accounts/debug-keys.js';
import { scannedFrames } from './accounts/frame-table.js';
import { disagreementsAt, recordMoments, type Moment } from './accounts/moments.js';

const MOMENTS = ['running', 'sharing', 'rebooted', 'restored', 'cleaned-up'];
const [PV, PVH, LENDER, REBOOTED, CRASHER, RESTORED] = [1, 2, 3, 4, 5, 6];
const LARGE_PAGE_FRAMES = 512;
const SAMPLED_FRAMES = 200;

const folder = mkdtempSync(join(tmpdir(), 'xenledger-hosts-'));
let moments: Moment[];
let log: Log;
let ledger: Ledger;

beforeAll(async () => {
  const path = join(folder, 'hosts.db');
  moments = await recordMoments(path, {
    scenario: fileURLToPath(new URL('scenarios/hosts.sh', import.meta.url)),
    cpus: 2,
    saveTo: join(folder, 'out'),
    onErrorOutput: (chunk) => process.stderr.write(chunk),
  });
  log = openLog(path, 'read');
  ledger = ledgerOf(log);
});

afterAll(() => {
  log?.close();
  rmSync(folder, { recursive: true });
});

const moment = (name: string): Moment => moments.find((each) => each.name === name)!;
const stateAt = (name: string) => orThrow(ledger.state({ at: moment(name).mark }));
const p2mAt = (name: string) => wholeTable(hostAt(log, resolvePosition(log, moment(name).mark)).p2m, PVH);
const hex = (value: number): string => `0x${value.toString(16)}`;

function* eventsOf<Kind extends Logged['kind']>(kind: Kind, filter: EventFilter = {}) {
  yield* orThrow(ledger.events({ ...filter, kinds: [kind] })) as Iterable<Logged<EventOf<Kind>>>;
}

const requestsOf = (domain: number) =>
  [...eventsOf('hypercall', { domain, memoryOnly: true })].flatMap(({ request }) => request ?? []);

/** The rows of debug key `g` between two domains. */
const grantsAt = (name: string, granter: number, grantee: number) =>
  dumpedGrants(moment(name).debugKeys).filter((row) => row.granter === granter && row.grantee === grantee);

it.each(MOMENTS)('agrees with q, g, xenstore-ls and the frame table in RAM at the moment %s', (name) => {
  expect(disagreementsAt(log, moment(name))).toEqual([]);
});

it('has no error finding, and the log is whole', () => {
  const { findings, rules } = orThrow(ledger.audit());
  expect(findings.filter(({ severity }) => severity === 'error')).toEqual([]);
  const busy = rules.filter(({ checked }) => checked > 0).map(({ rule }) => rule);
  expect(busy).toEqual(expect.arrayContaining(['frame.translation', 'frame.freed-in-use', 'grant.authorised']));
  expect(orThrow(ledger.verify()).damage).toEqual([]);
});

describe('on two CPUs', () => {
  it("both of dom0's vCPUs make calls that have effects", () => {
    const vcpus = new Set<number | null>();
    for (const { vcpu, effects } of eventsOf('hypercall', { domain: 0, memoryOnly: true })) {
      if (effects !== null) vcpus.add(vcpu);
    }
    expect([...vcpus].sort()).toEqual([0, 1]);
  });

  it('both guests balloon down and up, and use their disks in between', () => {
    const stretch = { from: moment('running').mark, to: moment('sharing').mark };
    for (const domain of [PV, PVH]) {
      const calls = (name: string) => [...eventsOf('hypercall', { ...stretch, domain, name })];
      const [down, up] = [calls('decrease_reservation'), calls('populate_physmap')];
      expect(down[0]?.request).toMatchObject({ type: 'decrease', reservation: { domain } });
      expect(up.at(-1)?.request).toMatchObject({ type: 'populate', reservation: { domain } });
      const between = eventsOf('hypercall', {
        from: down[0]!.seq,
        to: up.at(-1)!.seq,
        domain,
        name: 'event_channel_op',
      });
      expect([...between].length).toBeGreaterThan(0);
    }
  });
});

describe('the PVH guest', () => {
  it('adds its shared info and its grant table to its own physmap', () => {
    const added = requestsOf(PVH).filter((request) => request.type === 'physmap' && request.op === 'add');
    expect(added).toContainEqual(expect.objectContaining({ domain: PVH, count: 1, done: 1 }));
    expect(new Set(added.map((request) => 'space' in request && request.space)).size).toBeGreaterThanOrEqual(2);
  });

  it('has a page moved and then removed by dom0, which stays its own', () => {
    const [from, to] = [0x80000, 0x80001];
    const [moved] = [...eventsOf('hypercall', { domain: 0, name: 'add_to_physmap' })];
    const [removed] = [...eventsOf('hypercall', { domain: 0, name: 'remove_from_physmap' })];
    expect(moved!.request).toMatchObject({ domain: PVH, space: 'gmfn', index: BigInt(from), gfn: BigInt(to), done: 1 });
    expect(removed!.request).toMatchObject({ op: 'remove', domain: PVH, gfn: BigInt(to), done: 1 });
    const { mfn } = orThrow(ledger.pseudoFrame(PVH, to, { at: moved!.seq }));
    const frameAt = (at: number) => orThrow(ledger.frame(Number(mfn), { at }));
    expect(frameAt(moved!.seq).guestFrames).toEqual([{ domain: PVH, gfn: '0x80001', type: 'ram' }]);
    expect(frameAt(removed!.seq)).toMatchObject({ owner: PVH, pfn: 'invalid', guestFrames: [] });
  });

  it("maps the lender's grants into its P2M", () => {
    const borrowed = grantsAt('sharing', LENDER, PVH);
    expect(borrowed.map(({ ref }) => ref)).toEqual([8, 9]);
    const calls = [...eventsOf('hypercall', { domain: PVH, name: 'map_grant_ref' })];
    const ops = calls.flatMap(({ request }) => (request?.type === 'grant-map' ? request.ops : []));
    expect(ops).toMatchObject(borrowed.map(({ ref, mfn }) => ({ granter: LENDER, ref, mfn: Number(mfn), status: 0 })));
    const entries = calls.flatMap(({ effects }) => effects?.p2m ?? []).filter(({ type }) => type === 'grant');
    const frames = entries.flatMap(({ mfn, count }) => Array.from({ length: count }, (_, index) => mfn! + index));
    expect(frames.sort()).toEqual(borrowed.map(({ mfn }) => Number(mfn)).sort());
  });

  it('grants guest frames, which translate to the machine frames that dom0 maps', () => {
    const cursor = orThrow(ledger.cursor(moment('sharing').mark));
    const lent = grantsAt('sharing', PVH, 0);
    expect(lent.length).toBeGreaterThan(grantsAt('running', PVH, 0).length);
    const translated = lent.map(({ entry }) => orThrow(cursor.pseudoFrame(PVH, Number(entry.frame))).mfn);
    expect(translated).toEqual(lent.map(({ mfn }) => mfn));
  });

  it('takes nested faults that populate memory on demand, a large page at a time too', () => {
    const nested = [...eventsOf('fault', { domain: PVH })].filter((fault) => fault.nested !== null);
    const filled = nested.flatMap(({ address, effects }) =>
      (effects?.p2m ?? []).filter(({ domain, type, gfn, count }) => {
        const offset = Number(address! >> 12n) - Number(gfn);
        return domain === PVH && type === 'ram' && offset >= 0 && offset < count;
      }),
    );
    expect(filled.some(({ count }) => count >= LARGE_PAGE_FRAMES)).toBe(true);
  });

  it.each(['running', 'sharing'])("has q's counts of memory on demand in its P2M, at the moment %s", (name) => {
    const [, entries, cached] = /PoD entries=(\d+) cachesize=(\d+)/.exec(moment(name).debugKeys)!;
    const { pages, xenPages } = dumpedDomains(moment(name).debugKeys).find(({ id }) => id === PVH)!;
    const table = p2mAt(name);
    const total = (wanted: string) => table.reduce((sum, { type, count }) => sum + (type === wanted ? count : 0), 0);
    expect(total('on-demand')).toBe(Number(entries));
    expect(total('ram')).toBe(pages - Number(cached) + xenPages.length);
  });

  it.each(['running', 'sharing'])('translates both ways as the M2P in RAM does, at the moment %s', (name) => {
    const inRam = new Map([...scannedFrames(moment(name).memory)].map((frame) => [frame.mfn, frame]));
    // This goes from the P2M, since a frame that populate-on-demand takes back keeps its M2P entry. The test above
    // shows that no entry is missing.
    const entries = p2mAt(name)
      .filter(({ type }) => type === 'ram')
      .flatMap(({ gfn, mfn, count }) => Array.from({ length: count }, (_, at) => ({ gfn: gfn + at, mfn: mfn! + at })));
    const wrong = entries.filter(
      ({ gfn, mfn }) => inRam.get(mfn)?.owner !== PVH || Number(inRam.get(mfn)?.pfn) !== gfn,
    );
    expect(wrong.slice(0, 5)).toEqual([]);

    const cursor = orThrow(ledger.cursor(moment(name).mark));
    expect(entries.length).toBeGreaterThan(SAMPLED_FRAMES);
    const stride = Math.floor(entries.length / SAMPLED_FRAMES);
    for (const { gfn, mfn } of entries.filter((_, index) => index % stride === 0)) {
      expect(orThrow(cursor.frame(mfn)).guestFrames).toEqual([{ domain: PVH, gfn: hex(gfn), type: 'ram' }]);
      expect(orThrow(cursor.pseudoFrame(PVH, gfn)).mfn).toBe(hex(mfn));
    }
  });
});

describe('domain life', () => {
  it('a hot-plugged disk comes and goes in XenStore', () => {
    const disksAt = (name: string) =>
      orThrow(ledger.xenstore({ at: moment(name).mark, path: `/local/domain/0/backend/vbd/${PVH}` }))
        .filter(({ path }) => path.endsWith('/dev'))
        .map(({ value }) => value)
        .sort();
    expect(['running', 'sharing', 'rebooted'].map(disksAt)).toEqual([['xvda'], ['xvda', 'xvdb'], ['xvda']]);
  });

  it('a reboot, a crash and a save each show as the reason for a shutdown', () => {
    const reasons = new Map<number, string>();
    for (const event of log.read({ memoryOnly: true })) {
      for (const { id, shutdownReason } of effectsOf(event)?.domains ?? []) {
        if (shutdownReason !== null) reasons.set(id, shutdownReason);
      }
    }
    expect(Object.fromEntries(reasons)).toEqual({ [LENDER]: 'reboot', [CRASHER]: 'crash', [PV]: 'suspend' });
  });

  it('a rebooted lender lingers while the PVH guest maps its pages, and the audit names it', () => {
    const dying = dumpedDomains(moment('rebooted').debugKeys).filter(({ dying }) => dying);
    expect(dying).toMatchObject([{ id: LENDER, pages: 2 }]);
    const { findings } = orThrow(ledger.audit({ at: moment('rebooted').mark }));
    const zombies = findings.filter(({ rule, until }) => rule === 'domain.zombie' && until === null);
    expect(zombies.map(({ domain }) => domain)).toEqual([LENDER]);
  });

  it('rebooted and restored guests keep their names under new ids, and all are gone in the end', () => {
    expect(stateAt('restored').domains.slice(1)).toMatchObject([
      { id: PVH, name: 'pvh', status: 'running' },
      { id: REBOOTED, name: 'lender', status: 'running' },
      { id: CRASHER, name: 'crasher', status: 'shutdown' },
      { id: RESTORED, name: 'pv', status: 'running' },
    ]);
    expect(stateAt('cleaned-up').domains.map(({ id }) => id)).toEqual([0]);
  });
});
