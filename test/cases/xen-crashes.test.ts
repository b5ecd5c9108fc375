import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeCountInfo, describeTypeInfo } from '../../domain/page-info.js';
import { orThrow } from '../../index.js';
import { inProject } from '../support/cli.js';
import { ledgerOfText } from '../support/evidence.js';

const report = (name) => readFileSync(inProject(`test/fixtures/cases/reports/${name}.txt`), 'utf8');
const findingsOf = async (text) => orThrow((await ledgerOfText(text)).audit()).findings;
const marked = (lines, mark = '(XEN) ') => lines.map((line) => `${mark}${line}\n`).join('');

const BORDER = '*'.repeat(40);
const panic = (...message) => ['', BORDER, 'Panic on CPU 1:', ...message, BORDER, '', 'Reboot in five seconds...'];
const x86 = (context = 'hypervisor (d3v1)') => [
  '----[ Xen-4.13.1  x86_64  debug=n   Not tainted ]----',
  'CPU:    1',
  'RIP:    e008:[<ffff82d080224f1c>] page_alloc.c#free_heap_pages+0x5a/0x6c0',
  `RFLAGS: 0000000000010246   CONTEXT: ${context}`,
  'rax: 0000000000000000   rbx: ffff82e0034567a0   rcx: 00000000deadbeef',
  'r9:  0000000000000000   r10: ffff82e0034567a0   r11: 0000000000000246',
  'cr3: 000000041c2e0000   cr2: 00007f31c4a2e000',
  'ds: 0000   es: 0000   fs: 0000   gs: 0000   ss: e010   cs: e008',
  'Xen code around <ffff82d080224f1c> (page_alloc.c#free_heap_pages+0x5a/0x6c0):',
  ' 48 89 c2 e8 11 22 33 44 <0f> 0b 48 8b 05 11 22 33 44 48 85 c0 74 05',
  'Xen stack trace from rsp=ffff83043f4b7d18:',
  '   0000000000000000 ffff82e0034567a0 0000000000000001 ffff83043f4b7d58',
  'Xen call trace:',
  '   [<ffff82d080224f1c>] R page_alloc.c#free_heap_pages+0x5a/0x6c0',
  '   [<ffff82d080226a11>] S free_domheap_pages+0x2a1/0x3c0',
  '   [<ffff82d080226b00>] S domain_crash+0x1/0x30',
];
const ARM = [
  '----[ Xen-4.18.2  arm64  debug=y  Not tainted ]----',
  'CPU:    0',
  'PC:     00000a0000271c40 p2m_set_entry+0x1c/0x90',
  'LR:     00000a0000272000',
  'CPSR:   0000000080000249 MODE:64-bit EL2h (Hypervisor, handler)',
  '     X0: 0000000000000000  X1: 0000000000041000  X2: 0000000000000001',
  '  ESR_EL2: 0000000096000006',
  'Xen call trace:',
  '   [<00000a0000271c40>] p2m_set_entry+0x1c/0x90 (PC)',
  '   [<00000a0000272000>] guest_physmap_add_entry+0x40/0x80 (LR)',
];
const BUG = 'Xen BUG at page_alloc.c:1402';
const ASSERTION = "Assertion 'p2m_is_write_locked(p2m)' failed at arch/arm/p2m.c:912";
const FREED_TWICE = ['pg[0] MFN 1a2b3 c=0x180000000000000 o=0 v=0 t=0', BUG, ...x86(), ...panic(BUG)];
const TRAP = 'CPU0: Unexpected Trap: Data Abort';
const PAGE_FAULT = ['FATAL PAGE FAULT', '[error_code=0002]', 'Faulting linear address: 0000000000000008'];
const NMI = 'FATAL TRAP: vec 2, NMI[0000] IN INTERRUPT CONTEXT';

test('a BUG in the allocator is one error, with its frame decoded', async () => {
  const findings = await findingsOf(report('07-xen-bug-page-alloc'));
  expect(findings).toMatchObject([{ rule: 'xen.crashed', severity: 'error', count: 1 }]);
  expect(findings[0].message).toContain('BUG in alloc_heap_pages at common/page_alloc.c:1041');
  expect(findings[0].message).toContain('0x31b7e2 was on a free list');
  expect(findings[0].message).toContain('count_info 0x2c00000000000000 (PGC_state_free, PGC_extra, 0 references)');
  expect(findings[0].message).toContain('type_info 0xe40000010007ffff (PGT_writable_page, PGT_validated)');
});

test('a panic has the meaning and the advice of its entry in the catalogue', async () => {
  const findings = await findingsOf(report('08-arm-dom0-memory-panic'));
  const message = expect.stringMatching(/panicked.*384 MiB.*dom0_mem/);
  expect(findings).toMatchObject([{ rule: 'xen.crashed', severity: 'error', message }]);
});

const CRASHES = [
  [FREED_TWICE, /BUG in free_heap_pages at page_alloc.c:1402.*freed twice.*\(PGC_state_free, 0 .*vCPU 1 of domain 3/],
  [[FREED_TWICE[0]], /hit a BUG\. It named frame 0x1a2b3, .*PGC_state_free/],
  [[BUG], /BUG at page_alloc.c:1402\./],
  [panic(BUG), /BUG at page_alloc.c:1402\./],
  [[...x86().slice(-4), ...panic(BUG)], /BUG in free_heap_pages at page_alloc.c:1402/],
  [[ASSERTION, ...ARM, ...panic(ASSERTION)], /"p2m_is_write_locked\(p2m\)".* in p2m_set_entry at arch\/arm\/p2m.c:912/],
  [[TRAP, ...ARM, ...panic(TRAP)], /Data Abort"\) in p2m_set_entry.*with guest_physmap_add_entry\..*4.18.2 on arm64/],
  [
    [
      ...x86(),
      'Pagetable walk from 0000000000000008:',
      ' L4[0x000] = 0000000000000000 ffffffffffffffff',
      ...panic(...PAGE_FAULT),
    ],
    /FATAL PAGE FAULT .*address: 0000000000000008"\) in free_heap_pages/,
  ],
  [['Watchdog timer detects that CPU1 is stuck!', ...x86(), ...panic(NMI)], /watchdog.*CPU1.* in free_heap_pages/],
  [panic('IO-APIC + timer does not work'), /panicked \("IO-APIC \+ timer does not work"\)\.$/],
] as const;

test.each(CRASHES)('crash %# is one error under any prefix', async (lines, said) => {
  for (const mark of ['(XEN) ', '(XEN) [   17.000321] ', 'Oct 14 03:22:10.104211 (XEN) ', '']) {
    const findings = await findingsOf(marked(lines, mark));
    expect(findings, mark).toMatchObject([{ rule: 'xen.crashed', count: 1, message: expect.stringMatching(said) }]);
  }
});

test.each([
  marked([BUG, ...x86().slice(0, 4)]) + '[...]\n' + marked(panic(BUG)),
  marked(FREED_TWICE) + '\nThe important line is this one:\n\n' + marked([BUG]),
])('a crash that is quoted in parts is one finding, %#', async (text) => {
  const crashes = (await findingsOf(text)).filter(({ rule }) => rule === 'xen.crashed');
  expect(crashes).toMatchObject([{ message: expect.stringContaining('in free_heap_pages') }]);
});

test.each([
  marked(['Xen WARN at page_alloc.c:1402', ...x86()]),
  marked(["'d' pressed -> dumping registers", '*** Dumping CPU1 host state: ***', ...x86()]),
  marked(['Domain 3 (vcpu#1) crashed on cpu#1:', ...x86('pv guest (d3v1)').slice(0, 8)]),
  marked(FREED_TWICE, '(d4) ') + marked(['Freed 600kB init memory']),
])('dump %# is no crash of Xen, and its lines are not quoted as not understood', async (text) => {
  const findings = await findingsOf(text);
  expect(findings.map(({ rule }) => rule)).not.toContain('xen.crashed');
  expect(findings.map(({ message }) => message).join()).not.toMatch(/rax|RIP|\[<|stack trace/);
});

test('the registers of a warning are not taken for those of a later crash', async () => {
  const findings = await findingsOf(marked(['Xen WARN at mm.c:7', ...x86(), ...panic(...PAGE_FAULT)]));
  expect(findings.find(({ rule }) => rule === 'xen.crashed').message).not.toContain('free_heap_pages');
});

test.each([
  [0x0180000000000000n, '4.16.1', 'x86_64', '(PGC_state_free, 0 references)'],
  [0x0c00000000000000n, '4.16.2', 'x86_64', '(PGC_state_free, 0 references)'],
  [0x8c00000000000000n, '4.21.0', 'x86_64', '(PGC_state_free, PGC_need_scrub, 0 references)'],
  [0x0e00000000000000n, '4.22.0', 'x86_64', '(PGC_state_free, PGC_need_scrub, 0 references)'],
  [0x2000000000000001n, '4.17.7', 'x86_64', '(PGC_state_inuse, PGC_page_table, 1 reference)'],
  [0x2000000000000001n, '4.18.0', 'x86_64', '(PGC_state_inuse, PGC_extra, 1 reference)'],
  [0x0180000000000000n, '4.19.0', 'arm64', '(PGC_state_free, 0 references)'],
  [0x80000002n, '4.19.0', 'arm32', '(PGC_state_inuse, PGC_allocated, 2 references)'],
  [0x8000000000000003n, null, null, '(PGC_state_inuse, PGC_allocated, 3 references)'],
  [0x2c00000000000000n, null, 'x86_64', "the layout depends on Xen's release, which the log does not show"],
] as const)('count_info %s of %s on %s', (word, version, architecture, said) => {
  expect(describeCountInfo(word, { version, architecture })).toContain(said);
});

test.each([
  [0x7400000000000001n, '4.8.5', '(PGT_writable_page, PGT_validated, 1 reference)'],
  [0x7400000000000001n, null, '(PGT_writable_page, PGT_validated, 1 reference)'],
  [0x8c00000000000002n, '4.17.7', '(PGT_l4_page_table, PGT_pinned, PGT_validated, 2 references)'],
  [0x2400000000000001n, null, 'either PGT_l2_page_table, PGT_validated, 1 reference; or PGT_l1_page_table'],
] as const)('type_info %s of %s', (word, version, said) => {
  expect(describeTypeInfo(word, { version, architecture: 'x86_64' })).toContain(said);
});
