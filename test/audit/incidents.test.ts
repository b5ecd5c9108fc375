/** When messages are joined and when they are not, and what the choice of rules and the toolstack change. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { RULES } from '../../audit/catalogue.js';
import { auditEvents } from '../../audit/engine/audit.js';
import { MESSAGES } from '../../domain/messages/catalogue.js';
import { orThrow } from '../../index.js';
import { scratchFolder } from '../support/cli.js';
import { ledgerOfFiles, ledgerOfText } from '../support/evidence.js';

const eventsOf = async (...lines: string[]) => [...orThrow((await ledgerOfText(`${lines.join('\n')}\n`)).events())];
const findingsOf = async (...lines: string[]) => auditEvents(await eventsOf(...lines)).findings;
const heads = (findings) => findings.map(({ severity, rule, domain }) => `${severity} ${rule} ${domain}`);

async function findingsOfFiles(...texts: string[]) {
  const folder = scratchFolder();
  texts.forEach((text, index) => writeFileSync(join(folder, `${index}.log`), `${text}\n`));
  return orThrow((await ledgerOfFiles(folder)).audit()).findings;
}

const at = (time: string, line: string) => line.replace('(XEN)', `(XEN) [2025-01-09 ${time}]`);
const POOL = '(XEN) d4 failed to allocate from HAP pool';
const CRASH = '(XEN) Domain 4 (vcpu#0) crashed on cpu#1:';
const BANNER = '(XEN) Xen version 4.17.5 (builder@example.org) (gcc 12.2.0) debug=n';
const NO_MEMORY =
  "xc: error: panic: xg_dom_boot.c:120: xc_dom_boot_mem_init: can't allocate low memory for domain: Out of memory";
const notBuilt = (id: number) =>
  `libxl: error: libxl_create.c:1711:domcreate_rebuild_done: Domain ${id}:cannot (re-)build domain: -3`;
const over = (caller: number, id: number) => `(XEN) d${caller}v0 Over-allocation for d${id}: 262401 > 262400`;
const QEMU = 'qemu-system-i386: xen: failed to populate ram at 90080000';

test('every rule that the catalogue names exists', () => {
  const readings = Object.values(MESSAGES).flatMap((entries) =>
    entries.flatMap((entry) => [entry, ...(entry.cases ?? [])]),
  );
  const named = new Set(readings.flatMap(({ rule }) => rule ?? []));
  expect([...named].filter((rule) => !RULES.some(({ id }) => id === rule))).toEqual([]);
});

describe('a crash and a full paging pool', () => {
  const apart = ['warning p2m.pool-exhausted 4', 'warning domain.crashed 4'];
  test.each([
    ['at one moment', [at('10:00:00', POOL), at('10:00:01', CRASH)], ['warning p2m.pool-exhausted 4']],
    ['a minute apart', [at('10:00:00', POOL), at('10:01:00', CRASH)], apart],
    ['many lines apart', [POOL, ...Array(20).fill('(XEN) HVM d9v0 save: CPU'), CRASH], apart],
    ['with a restart between them', [BANNER, POOL, BANNER, CRASH], apart],
    ['in the wrong order', [CRASH, POOL], apart.toReversed()],
    ['of two domains', [POOL.replace('d4', 'd5'), CRASH], ['warning p2m.pool-exhausted 5', 'warning domain.crashed 4']],
  ])('%s', async (_, lines, expected) => expect(heads(await findingsOf(...lines))).toEqual(expected));
});

test.each([
  [
    'a refused page table, the fault that the kernel makes of it and the crash are one finding',
    [
      '(XEN) mm.c:2466:d4v0 Bad type (saw 7400000000000001 != exp 1000000000000000) for mfn 4000 (pfn 20)',
      '(XEN) d4v0 Unhandled invalid opcode fault/trap [#6, ec=0000]',
      CRASH,
    ],
    ['warning pagetable.refused 4'],
  ],
  [
    "a kernel's later failure does not explain its earlier one",
    [
      '[   14.120300] vbd vbd-51728: 16 Device in use; refusing to close',
      "[   15.000100] xen_netfront: can't alloc rx grant refs",
    ],
    ['warning xenbus.stuck null', 'warning grant.table-full null'],
  ],
  ['a consequence alone is a finding', [notBuilt(6)], ['warning domain.build-failed 6']],
  [
    'context alone is none',
    ['libxl: error: libxl_domain.c:1183:libxl__destroy_domid: Domain 6:Non-existant domain'],
    [],
  ],
  [
    'the place of a crash alone is a crash',
    ['(XEN) domain_crash called from p2m.c:2130'],
    ['warning domain.crashed null'],
  ],
  [
    'lines of one domain on different days stay apart',
    [`Mar 11 09:20:04 elm xl: ${NO_MEMORY}`, `Mar 12 09:20:04 elm xl: ${notBuilt(6)}`],
    ['warning reservation.refused null', 'warning domain.build-failed 6'],
  ],
  [
    'a fall back to small blocks does not make a failed build harmless',
    ['(XEN) memory.c:279:d0v2 Could not allocate order=9 extent: id=6 memflags=0xc0 (2 of 4)', NO_MEMORY, notBuilt(6)],
    ['warning reservation.refused 6'],
  ],
  [
    'a line that dom0 caused is about the domain that crashes next',
    [
      '(XEN) d0v1 p2m_set_entry: 0x1f400:0 -> -12 (0x51c200:0,7)',
      '(XEN) Domain 4 reported crashed by domain 0 on cpu#2:',
    ],
    ['warning p2m.pool-exhausted 4'],
  ],
])('%s', async (_, lines, expected) => expect(heads(await findingsOf(...lines))).toEqual(expected));

test('without times, a line with no domain joins another file only if one domain fits', async () => {
  expect(heads(await findingsOfFiles(over(0, 9), QEMU))).toEqual(['warning reservation.refused 9']);
  expect(await findingsOfFiles(`${over(0, 9)}\n${over(0, 10)}`, QEMU)).toHaveLength(3);
  expect(await findingsOfFiles(over(9, 9), QEMU)).toHaveLength(2);
});

test('repeats at distant moments are one finding, with the same key for other figures', async () => {
  const line = (hour: number, held: number) =>
    `Mar 11 ${hour}:20:04 dom0 qmemman.systemstate[2210]: dom '7' still hold more memory than have assigned (${held * 2 ** 20} > 104857600)`;
  const [once] = await findingsOf(line(10, 200));
  expect(await findingsOf(line(11, 300), line(15, 400))).toMatchObject([
    { key: once.key, count: 2, message: expect.stringContaining('holds 400 MiB') },
  ]);
});

describe('the choice of rules', () => {
  const without = async (id: string, ...lines: string[]) =>
    heads(
      auditEvents(
        await eventsOf(...lines),
        RULES.filter((rule) => rule.id !== id),
      ).findings,
    );

  test('the consequences of an ignored cause are not reported in its place', async () => {
    expect(await without('reservation.refused', NO_MEMORY, notBuilt(6))).toEqual([]);
    expect(await without('reservation.refused', over(0, 6), notBuilt(6))).toEqual([]);
  });

  test('a crash is reported under either of its rules', async () => {
    expect(await without('p2m.pool-exhausted', POOL, CRASH)).toEqual(['warning domain.crashed 4']);
    expect(await without('domain.crashed', POOL, CRASH)).toEqual(['warning p2m.pool-exhausted 4']);
    expect(await without('domain.crashed', CRASH)).toEqual([]);
  });

  test("a rule does not hold if its message is part of another rule's finding", async () => {
    const { rules } = auditEvents(await eventsOf(POOL, CRASH));
    expect(rules.find(({ rule }) => rule === 'domain.crashed')).toMatchObject({
      verdict: 'unknown',
      reason: expect.stringContaining('p2m.pool-exhausted'),
    });
  });
});

describe('advice', () => {
  const XAPI = 'Feb  3 11:02:08 pine xapi: [error||904 ||backtrace] Raised Server_error(NO_HOSTS_AVAILABLE, [  ])';
  const LIBVIRT = "error: internal error: libxenlight failed to create new domain 'web'";

  test.each([
    [[], /Raise `shadow_memory`/],
    [[XAPI], /Raise `HVM-shadow-multiplier`/],
    [[LIBVIRT], /libvirt has no setting/],
  ])('names the setting of the toolstack, which a later line shows: %s', async (later, advice) => {
    for (const line of [POOL, '(XEN) d4v0 failed to set entry for 2a400 -> 7b1400 altp2m 1, rc -12'])
      expect((await findingsOf(line, ...later))[0].message).toMatch(advice);
  });

  test.each([
    ['before a later line of hvmloader', [over(7, 7), '(d7) Invoking SeaBIOS ...'], ['note']],
    ['after hvmloader has finished', ['(d7) Loading OVMF ...', '(d7) Invoking OVMF ...', over(7, 7)], ['warning']],
    ["beside another domain's hvmloader", ['(d8) Loading OVMF ...', over(7, 7), '(d8) Invoking OVMF ...'], ['warning']],
    ['to dom0 while hvmloader runs', ['(d7) Loading OVMF ...', over(0, 7)], ['warning']],
    [
      'again after that of hvmloader',
      ['(d7) Loading OVMF ...', over(7, 7), '(d7) Invoking OVMF ...', over(7, 7)],
      ['warning', 'note'],
    ],
  ])('a refusal %s', async (_, lines, severities) => {
    expect((await findingsOf(...lines)).map(({ severity }) => severity)).toEqual(severities);
  });
});
