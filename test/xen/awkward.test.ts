/** Records scenarios/awkward.sh once. All that Xen did there was valid, so no error is due, and each warning is known. */
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { recordScenario } from '../../capture/recorder/record.js';
import { openLog, type Log } from '../../events/log/log.js';
import { describeEvent, orThrow, type Audit, type EventOf, type Ledger, type Logged } from '../../index.js';
import { ledgerOf } from '../../library/ledger.js';
import { resolvePosition } from '../../replay/position.js';
import { hostAt } from '../../replay/seek.js';
import { MESSAGE_RULES } from '../support/message-rules.js';
import { againstRam, bookkeepingAgainstKeys, firstFew } from './accounts/compare.js';
import { dumpedDomains, dumpedGrants, dumpedGrantTables } from './accounts/debug-keys.js';
import type { Memory } from './accounts/frame-table.js';
import { macros } from './accounts/headers.js';
import { buildPrograms } from './programs/build.js';

const SCENARIO = fileURLToPath(new URL('scenarios/awkward.sh', import.meta.url));
const [LENDER, BORROWER, NARROW, CLAIMED] = [1, 2, 3, 4];
const MARKS = ['mapped', 'exhausted', 'bereaved'];
const DOMID_SELF = 0x7ff0;
/** A PV kernel runs in ring 3, so the processor sets this bit of an error code, and Xen clears it for the guest. */
const FAULT_BY_USER = 4;

const lab = orThrow(await prepareLab(console.error)());
const folder = mkdtempSync(join(tmpdir(), 'xenledger-awkward-'));

const STATUSES = macros(lab, 'GNTST_');
const OTHER_ANSWERS: Record<string, number> = { WRITE_FAULT: 3, XS_ERROR: 16 };

function valueOf(answer: string): number {
  if (answer.startsWith('GNTST_')) return STATUSES[answer.slice('GNTST_'.length)]!;
  if (answer in constants.errno) return -constants.errno[answer as keyof typeof constants.errno];
  return OTHER_ANSWERS[answer] ?? Number(answer);
}

const STEPS = [...readFileSync(SCENARIO, 'utf8').matchAll(/^ask (\d) '(.*)' (\w+)$/gm)].map(
  ([, domain, text, answer]) => ({ domain: Number(domain), text: text!, answer: valueOf(answer!) }),
);
type Step = (typeof STEPS)[number];

const copies = new Map<string, Memory>();
let log: Log;
let ledger: Ledger;
let audit: Audit;
const eventsOfStep = new Map<Step, Logged[]>();

/** Xen may preempt a batch after any operation. The guest's repeats then hold the rest. */
function withEarlierOps(call: Logged<EventOf<'hypercall'>>, earlier: Logged | undefined): Logged {
  if (call.continues === null || earlier?.kind !== 'hypercall') return call;
  const [before, now] = [earlier.request, call.request];
  if (before === null || now === null || !('ops' in before && 'ops' in now)) return call;
  return { ...call, request: { ...now, ops: [...before.ops, ...now.ops] } } as Logged;
}

/** A guest calls xen_version before it reads each step. */
function sortIntoSteps(domain: number): void {
  const waiting = STEPS.filter((step) => step.domain === domain);
  let events: Logged[] = [];
  for (const event of orThrow(ledger.events({ domain, kinds: ['hypercall', 'fault', 'xenstore'] }))) {
    if (!('domain' in event) || event.domain !== domain) continue;
    if (event.kind === 'hypercall' && event.name === 'xen_version') {
      const step = waiting.shift();
      events = [];
      if (step !== undefined) eventsOfStep.set(step, events);
    } else if (event.kind !== 'hypercall') events.push(event);
    else if (event.request !== null) events.push(withEarlierOps(event, events.at(-1)));
  }
}

beforeAll(async () => {
  const path = join(folder, 'awkward.db');
  const { bare, narrow, toolstack } = buildPrograms(lab);
  const recording = recordScenario(path, {
    scenario: SCENARIO,
    files: [bare, narrow, toolstack],
    saveTo: join(folder, 'out'),
    onErrorOutput: (chunk) => process.stderr.write(chunk),
    onMark: (name, memory) => copies.set(name, memory),
  });
  orThrow(await recording());
  log = openLog(path, 'read');
  ledger = ledgerOf(log);
  audit = orThrow(ledger.audit());
  [LENDER, BORROWER].forEach(sortIntoSteps);
});

afterAll(() => {
  ledger?.close();
  rmSync(folder, { recursive: true });
});

const saved = (name: string): string => readFileSync(join(folder, 'out', name), 'utf8');

/** A step may prepare with other calls. The last one is what it answers for. */
const eventOf = (step: Step): Logged | undefined => eventsOfStep.get(step)?.at(-1);

it('the guests print the answers that the source of Xen gives', () => {
  expect(saved('answers.txt').trimEnd().split('\n')).toEqual(
    STEPS.map(({ domain, text, answer }) => `${domain} bare: ${text} = ${answer}`),
  );
});

/** What the log must say of a step. Null if the step need not enter Xen. */
function expectedEvent({ domain, text, answer }: Step): object | null {
  const [name, ...words] = text.split(' ');
  const [a = 0, b = 0, c = 0, d = 0] = words.map(Number);
  const named = a === DOMID_SELF ? domain : a;
  const call = (type: string, request: object, result = answer) => ({ result, request: { type, ...request } });
  const batch = (type: string, ops: object[]) => call(type, { ops }, 0);
  // In the scenario, only the last operation of a batch ever fails.
  const each = (count: number, op: (index: number) => object) =>
    Array.from({ length: count }, (_, index) => ({ ...op(index), status: index === count - 1 ? answer : 0 }));
  const address = (given: number) => (given === 0 ? 0n : expect.toSatisfy((value: bigint) => value > 0n));
  const [ownFrame, granted] = [
    { domain, ref: null },
    { domain: a, ref: b, frame: null },
  ];
  const copy = (source: object, destination: object) =>
    batch('grant-copy', [{ source, destination, length: 64, status: answer }]);
  const done = answer === 0 ? 1 : 0;
  switch (name) {
    case 'offer':
    case 'share':
    case 'accept':
    case 'offer-part':
    case 'pass-on':
      return null;
    case 'map':
      return batch(
        'grant-map',
        each(c, (index) => ({ granter: a, ref: b + index, flags: d })),
      );
    case 'unmap':
      return batch(
        'grant-unmap',
        each(b, () => ({ address: address(c & 2), busAddress: address(c & 1), replacement: null })),
      );
    case 'replace':
      return batch('grant-unmap', [{ replacement: address(1), status: answer }]);
    case 'copy-from':
      return copy(granted, ownFrame);
    case 'copy-to':
      return copy(ownFrame, granted);
    case 'copy-frame':
      return copy({ domain: named, ref: null }, ownFrame);
    case 'give':
    case 'give-slot':
      return batch('grant-transfer', [{ receiver: a, ref: b, status: answer }]);
    case 'grant-version':
      return call('grant-version', { asked: a, given: 2 });
    case 'grant-frames':
      return call('grant-setup', { domain, frames: a, status: answer }, 0);
    case 'status-frames':
      return call('grant-status', { domain, frames: a, given: [{ count: a }], status: answer }, 0);
    case 'swap':
      return batch('grant-swap', [{ ref: a, otherRef: b, status: answer }]);
    case 'set-gdt':
      return call('command', { domain, asked: [{ name: 'entries', value: BigInt(512 * b) }], frames: [{ count: b }] });
    case 'balloon-down':
      return call('decrease', { reservation: { domain, extents: BigInt(a) }, done: a - answer }, a - answer);
    case 'increase':
    case 'populate':
      return call(name, {
        reservation: { domain: named, extents: BigInt(b), order: c, addressBits: d || null },
        done: answer,
      });
    case 'decrease':
      return call(name, { reservation: { domain: named, extents: 1n }, done: answer });
    case 'exchange':
      return call(name, { surrendered: { extents: 2n ** BigInt(a) }, received: { order: a }, done: 2 ** a });
    case 'exchange-slot':
      return call('exchange', { surrendered: { extents: 1n }, received: { addressBits: b || null }, done });
    case 'hide':
      return call('va-mapping', { pte: 0n, done });
    case 'point':
      return call('va-mapping', { pte: expect.toSatisfy((pte: bigint) => (pte & 3n) === (c ? 3n : 1n)), done });
    case 'update':
      return call('mmu-update', { tableOwner: domain, frameOwner: domain, done });
    case 'pin':
    case 'unpin':
      return call('mmu-ext', { ops: [{ command: name === 'pin' ? 'pin_l1_table' : 'unpin_table' }], done });
    case 'write':
    case 'write-leaf':
    case 'write-directory':
      if (answer !== 0) return { outcome: 'forwarded', errorCode: answer | FAULT_BY_USER, pte: null, effects: null };
      return name === 'write' ? null : { outcome: 'emulated', pte: address(1) };
    case 'write-store':
      return { ops: [{ op: 'write', path: '/bare', value: 'no' }], error: 'EACCES' };
    default:
      throw new Error(`Nothing is expected of the step "${text}"`);
  }
}

describe('the log', () => {
  it.each(STEPS.filter((step) => expectedEvent(step) !== null))('has d$domain $text', (step) => {
    expect(eventOf(step)).toMatchObject(expectedEvent(step)!);
  });

  it('has the entry of every grant that Xen mapped or copied, whichever call came before', () => {
    const entries = [...orThrow(ledger.events({ kinds: ['hypercall'], name: 'grant_table_op' }))].flatMap((event) => {
      const request = event.kind === 'hypercall' ? event.request : null;
      if (request?.type === 'grant-map') return request.ops.filter(({ status }) => status === 0).map((op) => op.entry);
      if (request?.type !== 'grant-copy') return [];
      const ends = request.ops.flatMap(({ status, source, destination }) =>
        status === 0 ? [source, destination] : [],
      );
      return ends.filter(({ ref }) => ref !== null).map(({ entry }) => entry);
    });
    expect(entries.length).toBeGreaterThan(0);
    expect(entries).not.toContain(null);
  });

  it.each(MARKS)('agrees with debug keys q and g at the mark %s', (at) => {
    const dump = saved(`${at}.txt`);
    const { domains, grants } = orThrow(ledger.state({ at }));
    expect(domains.map(({ id, pages, maxPages, status }) => [id, pages, maxPages, status === 'dying'])).toEqual(
      dumpedDomains(dump).map(({ id, pages, maxPages, dying }) => [id, pages, maxPages, dying]),
    );
    expect(domains).toMatchObject(dumpedGrantTables(dump));
    // For the borrower's table, which is of version 2, Xen prints the status word and not the flags.
    const inUse = (flags: string): string => `0x${(Number(flags) & 0x18).toString(16)}`;
    const asPrinted = grants.map(({ entry, ...grant }) => ({
      ...grant,
      entry: entry && grant.granter === BORROWER ? { ...entry, flags: inUse(entry.flags) } : entry,
    }));
    expect(asPrinted).toMatchObject(dumpedGrants(dump));
    expect(bookkeepingAgainstKeys(hostAt(log, resolvePosition(log, at)), dump)).toEqual([]);
  });

  it.each(MARKS)('agrees with the frame table in RAM at the mark %s', (at) => {
    expect(firstFew(againstRam(hostAt(log, resolvePosition(log, at)), copies.get(at)!))).toEqual([]);
  });
});

describe('the other calls that move or hold memory', () => {
  const sourceOf = (text: string) =>
    (eventOf(STEPS.find((step) => step.text === text)!) as EventOf<'hypercall'>).request;

  /** The calls that have returned, as `events` shows them but without their effects and their earlier parts. */
  const described = (domain: number, name: string): string[] =>
    [...orThrow(ledger.events({ domain, name, kinds: ['hypercall'] }))].flatMap((event) =>
      event.kind === 'hypercall' && event.result !== null
        ? describeEvent({ ...event, effects: null, continues: null })
        : [],
    );

  it('has what a sub-page entry and a transitive entry allow', () => {
    expect(sourceOf('copy-from 2 11 6')).toMatchObject({ ops: [{ source: { subPage: { offset: 0, length: 63 } } }] });
    const transitive = { granter: LENDER, ref: 9, entry: { flags: 5, domain: BORROWER } };
    expect(sourceOf('copy-from 2 12 6')).toMatchObject({ ops: [{ source: { subPage: null, transitive } }] });
  });

  it.each([
    ['decrease_reservation', [0, 1].map(() => 'd3: 3 of 3 extents of order 0 = 3')],
    ['populate_physmap', [0, 1].map(() => 'd3: 3 of 3 extents of order 0 = 3')],
    [
      'add_to_physmap',
      [
        'gmfn 0x605 at guest frame 0x1000 = 0',
        'grant_table 0x0',
        'gmfn 0x615 at guest frame 0x1010 = 0',
        'grant_table 0x0',
      ],
    ],
    ['add_to_physmap_batch', ['0x605 at guest frame 0x1002 (EINVAL', '0x615 at guest frame 0x1012 (EINVAL']],
    ['setup_table', ['d3: 1 frame = 0', 'd3: 1 frame = 0']],
    ['copy', ['64 bytes grant 3:8 -> d3 frame 0x609 = 0', '64 bytes grant 3:8 -> d3 frame 0x619 = 0']],
    ['register_vcpu_info', ['d3: vcpu 0, mfn 0x700, offset 0x40 = 0']],
    ['init_control', ['d3: vcpu 0, control_gfn 0x701, offset 0x0 = 0']],
    ['expand_array', ['d3: array_gfn 0x702 = 0']],
  ])('has %s of the 32-bit guest', (name, texts) => {
    expect(described(NARROW, name)).toEqual(texts.map((text) => expect.stringContaining(text)));
  });

  it.each([
    'domctl set_paging_mempool_size d4: size 2,097,152 = 0',
    'memory_op claim_pages d4: nr_extents 1,000 = 0',
    'dm_op relocate_memory d4: src_gfn 0x8, dst_gfn 0x100, size 1 = 0',
    'memory_op set_pod_target d4: target_pages 70 -> tot_pages 70, pod_cache_pages 6, pod_entries 16 = 0',
    'memory_op acquire_resource d4: type grant_table, id 0, frame 0, nr_frames 1 (frame 0x',
    'outstanding_pages 936 = 0',
  ])("has the toolstack's %s", (text) => {
    const name = text.startsWith('outstanding') ? 'physinfo' : text.split(' ')[1]!;
    expect(described(0, name)).toContainEqual(expect.stringContaining(text));
  });

  it('has what is left of a claim, as xl info does', () => {
    const { domains } = orThrow(ledger.state({ at: 'guests' }));
    expect(domains.find(({ id }) => id === CLAIMED)).toMatchObject({ pages: 64, claimedPages: 936 });
    const memory = orThrow(ledger.memory({ at: 'guests' }));
    expect(memory).toMatchObject({ claimedPages: 936, unexplainedPages: 0 });
    expect(saved('xl-info.txt')).toMatch(new RegExp(`free_memory +: ${Math.floor(memory.freePages! / 256)}\\n`));
  });
});

/** The guest and its step, the rule, the domain concerned, and what the message must say. */
const DUE: readonly (readonly [string, string, number, RegExp])[] = [
  ['2 map 1 9999 1 2 0', 'grant.refused', LENDER, /beyond the end/],
  ['2 map 1 11 1 2 0', 'grant.refused', LENDER, /never offered/],
  ['2 map 1 10 1 2 0', 'grant.refused', LENDER, /is for dom0/],
  ['2 map 1 9 1 2 0', 'grant.refused', LENDER, /read-only/],
  ['2 map 99 8 1 2 0', 'grant.refused', 99, /no such domain/],
  ['2 map 1 8 1 0 0', 'grant.refused', LENDER, /flags/],
  ['2 unmap 0 1 2', 'grant.refused', BORROWER, /unmapped twice/],
  ['2 map 1 18 3 2 5', 'grant.refused', LENDER, /never offered/],
  ['2 copy-to 1 9 10', 'grant.refused', LENDER, /read-only/],
  ['2 copy-from 1 9999 10', 'grant.refused', LENDER, /beyond the end/],
  ['2 copy-frame 1 4 10', 'grant.refused', LENDER, /a frame of domain 1 .* not allowed to name it/],
  ['2 copy-frame 32752 4 10', 'grant.refused', BORROWER, /frame does not belong/],
  ['1 map 2 9 1 2 7', 'grant.refused', BORROWER, /read-only/],
  ['1 copy-from 2 11 6', 'grant.refused', BORROWER, /allows 63 bytes/],
  ['2 give 1 24', 'transfer.page-lost', BORROWER, /1:24/],
  ['2 give 1 26', 'transfer.page-lost', BORROWER, /1:26/],
  ['2 give 1 25', 'transfer.page-lost', BORROWER, /1:25/],
  ['1 increase 32752 1 0 16', 'reservation.refused', LENDER, /below 64 KiB/],
  ['1 populate 32752 3 6 0', 'reservation.refused', LENDER, /above its maximum/],
  ['1 increase 32752 64 0 0', 'reservation.refused', LENDER, /above its maximum/],
  ['2 populate 32752 1 10 0', 'reservation.refused', BORROWER, /2 MiB at most/],
  ['2 increase 1 1 0 0', 'reservation.refused', LENDER, /only its own reservation/],
  ['2 pin 18', 'pagetable.refused', BORROWER, /is a writable page/],
  ['2 point 19 18 1', 'pagetable.refused', BORROWER, /L1 page table, held by a pin/],
  ['2 update 19 18 1', 'pagetable.refused', BORROWER, /L1 page table, held by a pin/],
  ['1 point 8 5 0', 'pagetable.refused', LENDER, /owned by domain 2/],
  ['1 grant-frames 4', 'grant.table-full', LENDER, /limit of 4 frames/],
  ['1 grant-frames 5', 'grant.table-full', LENDER, /limit of 4 frames/],
];

/** Of a step that is asked twice, the time that it was refused. */
function seqOf(label: string): number {
  const steps = STEPS.filter(({ domain, text }) => `${domain} ${text}` === label);
  return eventOf(steps.find(({ answer }) => answer < 0) ?? steps[0]!)!.seq;
}

describe('the audit', () => {
  it('finds no error, and every rule on the hypervisor has checked something', () => {
    expect(audit.findings.filter(({ severity }) => severity === 'error')).toEqual([]);
    const idle = audit.rules.filter(({ verdict, checked }) => verdict === 'unknown' || checked === 0);
    // The translated guests of this scenario never run out of memory, and have no devices.
    const unused = /^((pod|p2m|xenbus|xenstore)\.|evidence\.not-understood)/;
    expect(idle.filter(({ rule }) => !unused.test(rule) && !MESSAGE_RULES.includes(rule))).toEqual([]);
  });

  it.each(DUE)('warns of %s under %s', (label, rule, domain, reason) => {
    const seq = seqOf(label);
    const found = audit.findings.filter((finding) => finding.rule === rule && finding.evidence.includes(seq));
    expect(found).toMatchObject([{ severity: 'warning', domain }]);
    // Repeats are one finding, in the words of the first.
    if (found[0]!.from === seq) expect(found[0]!.message).toMatch(reason);
  });

  it('warns of nothing else', () => {
    const due = DUE.map(([label, rule]) => `${rule} ${seqOf(label)}`);
    const warnings = audit.findings.filter(({ severity }) => severity === 'warning');
    expect(warnings.filter(({ rule, from }) => !due.includes(`${rule} ${from}`))).toEqual([]);
    expect(warnings.reduce((sum, { count }) => sum + count, 0)).toBe(DUE.length);
  });
});
