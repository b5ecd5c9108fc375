/** Records scenarios/zombie.sh once, and holds the log against every account that Xen itself gave of that run. */
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { recordScenario } from '../../capture/recorder/record.js';
import { openLog, type Log } from '../../events/log/log.js';
import { effectsOf } from '../../events/schema/event.js';
import { formatStoreNode, orThrow, type EventFilter, type EventOf, type Ledger, type Logged } from '../../index.js';
import { ledgerOf } from '../../library/ledger.js';
import { resolvePosition } from '../../replay/position.js';
import { hostAt } from '../../replay/seek.js';
import { figureOf, sumOfParts } from '../support/memory.js';
import { MESSAGE_RULES } from '../support/message-rules.js';
import { againstRam, bookkeepingAgainstKeys, firstFew } from './accounts/compare.js';
import { dumpedDomains, dumpedGrants, dumpedGrantTables } from './accounts/debug-keys.js';
import { scannedFrames, type Memory } from './accounts/frame-table.js';
import { macros } from './accounts/headers.js';
import { tracedStretch, type Stretch } from './accounts/xentrace.js';
import { buildPrograms } from './programs/build.js';

const MOMENTS = ['boot', 'guest-running', 'ballooned-down', 'ballooned-up', 'after-transfer', 'zombie', 'cleaned-up'];
const [WEB, TAKER, GIVER, QUITTER] = [1, 2, 3, 4];

const lab = orThrow(await prepareLab(console.error)());
const folder = mkdtempSync(join(tmpdir(), 'xenledger-zombie-'));
const copies = new Map<string, Memory>();
let log: Log;
let ledger: Ledger;

beforeAll(async () => {
  const path = join(folder, 'zombie.db');
  const { bare, gnt } = buildPrograms(lab);
  await recordScenario(path, {
    scenario: fileURLToPath(new URL('scenarios/zombie.sh', import.meta.url)),
    files: [bare, gnt],
    saveTo: join(folder, 'out'),
    onErrorOutput: (chunk) => process.stderr.write(chunk),
    onMark: (name, memory) => copies.set(name, memory),
  })().then(orThrow);
  log = openLog(path, 'read');
  ledger = ledgerOf(log);
});

afterAll(() => {
  log?.close();
  rmSync(folder, { recursive: true });
});

const saved = (...path: string[]): Buffer => readFileSync(join(folder, 'out', ...path));
const dumpAt = (moment: string): string => saved(moment, 'debug-keys-gq.txt').toString();
const stateAt = (at: string | number) => orThrow(ledger.state({ at }));

function eventsOf<Kind extends Logged['kind']>(kind: Kind, filter: EventFilter = {}) {
  return [...orThrow(ledger.events({ ...filter, kinds: [kind] }))] as Logged<EventOf<Kind>>[];
}

/** The grants that a call mapped with success. */
function mapped({ request }: EventOf<'hypercall'>) {
  return request?.type === 'grant-map' ? request.ops.filter(({ status }) => status === 0) : [];
}

describe.each(MOMENTS)('at the mark %s', (at) => {
  it('domains and grants are as debug keys q and g list them', () => {
    const { domains, grants } = stateAt(at);
    const dumped = dumpedDomains(dumpAt(at));
    expect(domains.map(({ id, pages, maxPages, status }) => [id, pages, maxPages, status === 'dying'])).toEqual(
      dumped.map(({ id, pages, maxPages, dying }) => [id, pages, maxPages, dying]),
    );
    for (const { id, xenPages } of dumped.filter(({ dying }) => !dying)) {
      expect(xenPages).toContain(domains.find((domain) => domain.id === id)?.sharedInfo);
    }
    expect(domains).toMatchObject(dumpedGrantTables(dumpAt(at)));
    expect(grants).toMatchObject(dumpedGrants(dumpAt(at)));
  });

  it('memory is as xl info, the boot messages and debug keys q and g give it', () => {
    const memory = orThrow(ledger.memory({ at }));
    const info = saved(at, 'xl-info.txt').toString();
    expect([memory.totalPages, memory.freePages, memory.claimedPages].map((pages) => Math.floor(pages! / 256))).toEqual(
      ['total_memory', 'free_memory', 'outstanding_claims'].map((key) => figureOf(info, key)),
    );
    expect(saved('xl-dmesg.txt').toString()).toContain(`MB (${memory.totalPages! * 4}kB)`);
    expect([memory.unexplainedPages, sumOfParts(memory)]).toEqual([0, memory.totalPages]);
    const framesOf = (overhead, wanted) => overhead.find(({ purpose }) => purpose === wanted)?.pages ?? 0;
    expect(memory.domains.map(({ id, pages, overhead }) => [id, pages, framesOf(overhead, 'grant-table')])).toEqual(
      dumpedGrantTables(dumpAt(at)).map(({ id, grantFrames }, index) => [
        id,
        dumpedDomains(dumpAt(at))[index].pages,
        grantFrames,
      ]),
    );
  });

  it('XenStore is as xenstore-ls prints it', () => {
    const lines = orThrow(ledger.xenstore({ at })).map((node) => `${formatStoreNode(node)}\n`);
    expect(lines.join('')).toBe(saved(at, 'xenstore-ls-fp.txt').toString('latin1'));
  });

  it('reference counts and active entries are as debug keys q and g list them', () => {
    expect(bookkeepingAgainstKeys(hostAt(log, resolvePosition(log, at)), dumpAt(at))).toEqual([]);
  });

  it('every frame has the owner, type, pin, reference counts and M2P entry that RAM holds', () => {
    expect(firstFew(againstRam(hostAt(log, resolvePosition(log, at)), copies.get(at)!))).toEqual([]);
    const types = new Set<string>();
    for (const { type } of scannedFrames(copies.get(at)!)) types.add(type);
    expect([...types].sort()).toEqual(['descriptor', 'l1', 'l2', 'l3', 'l4', 'none', 'writable']);
  });
});

describe('over the stretch that xentrace captured', () => {
  const stretch = { from: 'trace-begin', to: 'trace-end' };
  let traced: Stretch;
  beforeAll(() => {
    traced = tracedStretch(saved('xentrace.bin'));
  });

  it('each domain made the same hypercalls, inside multicalls too, in the same order', () => {
    const numbers = macros(lab, '__HYPERVISOR_');
    const ours = eventsOf('hypercall', stretch).map(
      ({ domain, name, parent }) => `${domain} ${numbers[name]} ${parent !== null}`,
    );
    const theirs = traced.calls.map(({ domain, number, inMulticall }) => `${domain} ${number} ${inMulticall}`);
    const counts = (calls: string[]) =>
      calls.reduce((sums, call) => sums.set(call, (sums.get(call) ?? 0) + 1), new Map());
    expect(counts(ours)).toEqual(counts(theirs));
    expect(ours.findIndex((call, index) => call !== theirs[index])).toBe(-1);
    expect(theirs).toContain(`${WEB} ${numbers['mmuext_op']} true`);
  });

  it('the same faults went to guests, at the same addresses', () => {
    expect(traced.forwarded.length).toBeGreaterThan(0);
    const ours = eventsOf('fault', { ...stretch, name: 'forwarded' });
    expect(ours.map(({ domain, ip, address }) => ({ domain, ip, address }))).toEqual(traced.forwarded);
  });

  it('the same page-table writes were emulated, with the same new entries', () => {
    expect(traced.emulated.length).toBeGreaterThan(0);
    // Xen's emulator neither makes nor traces a write that would change nothing, such as an xchg of 0 with 0.
    const ours = eventsOf('fault', { ...stretch, name: 'emulated' }).filter(({ pte }) => pte !== null);
    expect(ours.map(({ domain, ip, address, pte }) => ({ domain, ip, address, pte }))).toEqual(traced.emulated);
  });
});

describe('the audit', () => {
  it('has nothing above a note at the end, and every rule has checked something', () => {
    const { findings, rules } = orThrow(ledger.audit());
    expect(findings.filter(({ severity }) => severity !== 'note')).toEqual([]);
    const open = rules.filter(({ verdict }) => verdict !== 'holds').map(({ rule, verdict }) => [rule, verdict]);
    expect(open.sort()).toEqual(MESSAGE_RULES.map((rule) => [rule, 'unknown']).sort());
    // Only translated guests have a P2M table and populate-on-demand memory, and by the end no device is left to judge.
    const idle = rules.filter(({ verdict, checked }) => verdict === 'holds' && checked === 0).map(({ rule }) => rule);
    expect(idle.filter((rule) => !/^((pod|p2m|xenbus)\.|evidence\.not-understood)/.test(rule))).toEqual([]);
    expect(orThrow(ledger.verify()).damage).toEqual([]);
  });

  it("names dom0's four mappings of the zombie, and the hypercalls that made them", () => {
    const held = dumpedGrants(dumpAt('zombie')).filter(({ granter }) => granter === WEB);
    expect(held.map(({ grantee }) => grantee)).toEqual([0, 0, 0, 0]);
    const findings = orThrow(ledger.audit({ at: 'zombie' })).findings.filter(({ severity }) => severity !== 'note');
    expect(findings).toMatchObject([{ rule: 'domain.zombie', severity: 'warning', domain: WEB, until: null }]);
    const { message, evidence, from } = findings[0]!;

    const maps = eventsOf('hypercall', { name: 'map_grant_ref', domain: 0, from: 'after-transfer', to: 'zombie' });
    const makers = maps.filter((call) => mapped(call).some(({ granter }) => granter === WEB));
    // The last is the latest account of the domain, which has the pages that it is left with.
    expect(evidence).toEqual([...makers.map(({ seq }) => seq), from, expect.any(Number)]);
    expect(eventsOf('hypercall', { from, to: from })).toMatchObject([
      { op: 'destroydomain', request: { domain: WEB } },
    ]);
    for (const { ref, mfn } of held) {
      expect(message.match(/\w+/g)).toEqual(expect.arrayContaining(['dom0', mfn, String(ref)]));
      expect(makers.flatMap(mapped)).toContainEqual(expect.objectContaining({ ref, mfn: Number(mfn) }));
    }
    for (const { seq } of makers) expect(message).toContain(`#${seq}`);
  });
});

describe('the events', () => {
  it("have each of a frontend's ring references written before its backend maps it", () => {
    const rings = eventsOf('xenstore', { domain: WEB }).flatMap(({ seq, ops }) =>
      ops.flatMap((op) => (op.op === 'write' && op.path.endsWith('ring-ref') ? [{ seq, ...op }] : [])),
    );
    expect(rings.map(({ path }) => path.split('/').at(-1)).sort()).toEqual(['ring-ref', 'rx-ring-ref', 'tx-ring-ref']);
    const maps = eventsOf('hypercall', { name: 'map_grant_ref', domain: 0 });
    for (const { seq, value } of rings) {
      const first = maps.find((call) => mapped(call).some(({ granter, ref }) => granter === WEB && ref === +value));
      expect(first?.seq).toBeGreaterThan(seq);
    }
  });

  it('give every fault an outcome, an address unless Xen fixed it unseen, and the entry that it wrote', () => {
    const vague = eventsOf('fault').filter(
      ({ outcome, address, pte, effects }) =>
        outcome === null ||
        (outcome !== 'fixed' && address === null) ||
        (outcome === 'emulated' && effects !== null && pte === null),
    );
    expect(vague.slice(0, 5)).toEqual([]);
  });

  it("link a preempted call's repeats to the call that began the request", () => {
    const open = new Map<number, Logged<EventOf<'hypercall'>>>();
    const repeated = new Set<string | null>();
    for (const call of log.read({ kinds: ['hypercall'] })) {
      if (call.continues !== null) {
        expect(open.get(call.continues)).toMatchObject({ domain: call.domain, name: call.name, op: call.op });
        open.delete(call.continues);
        repeated.add(call.op);
      }
      if (call.preempted === true) open.set(call.continues ?? call.seq, call);
    }
    expect([...open.values()].slice(0, 5)).toEqual([]);
    expect([...repeated]).toEqual(expect.arrayContaining(['populate_physmap', 'destroydomain']));
  });

  it('follow each domain from its creation until it is gone', () => {
    const changes = [...log.read({ memoryOnly: true })].flatMap((event) => effectsOf(event)?.domains ?? []);
    const lifeOf = (domain: number) => changes.filter(({ id }) => id === domain);
    const stagesOf = (domain: number) => [...new Set(lifeOf(domain).map(({ stage }) => stage))];
    expect(stagesOf(WEB)).toEqual(['building', 'running', 'dying', 'dead', 'gone']);
    expect(stagesOf(QUITTER).slice(0, 3)).toEqual(['building', 'running', 'shutdown']);
    for (const domain of [WEB, TAKER, GIVER, QUITTER]) {
      expect(lifeOf(domain).filter(({ created }) => created)).toEqual([lifeOf(domain)[0]]);
      expect(lifeOf(domain).at(-1)?.stage).toBe('gone');
    }
    expect(stateAt('after-transfer').domains.at(-1)).toMatchObject({ id: QUITTER, shutdownReason: 'poweroff' });
    const { maxPages } = dumpedDomains(dumpAt('guest-running')).find(({ id }) => id === WEB)!;
    expect(eventsOf('hypercall', { name: 'max_mem' })[0]?.request).toMatchObject({ domain: WEB, maxPages });
  });

  it('hold what the bare guest was told to ask for', () => {
    const requests = eventsOf('hypercall', { domain: GIVER }).map(({ request }) => request);
    const asked = requests.filter((request) => /crease|populate|exchange|transfer/.test(request?.type ?? ''));
    const finished = asked.filter((request, index) => request?.type !== asked[index + 1]?.type);
    expect(finished).toMatchObject([
      { type: 'decrease', reservation: { domain: GIVER, extents: 8n, order: 0 }, done: 8 },
      { type: 'populate', reservation: { domain: GIVER, extents: 8n, order: 0 }, done: 8 },
      { type: 'exchange', surrendered: { extents: 4n, order: 0 }, received: { extents: 1n, order: 2 }, done: 4 },
      { type: 'grant-transfer', ops: [{ receiver: TAKER, ref: 8, status: 0, entry: { domain: GIVER } }] },
    ]);
  });
});
