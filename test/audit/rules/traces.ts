/** For every rule, a trace that it passes and one that it fails. docs/rules.md shows what it says of the second. */
import { join } from 'node:path';
import { orThrow } from '../../../index.js';
import { BOOKKEEPING_FAULTS } from '../../faults/bookkeeping.js';
import { firstPlanted } from '../../faults/first.js';
import { faultSites, plantedIn } from '../../faults/plant.js';
import { inProject } from '../../support/cli.js';
import { ledgerOfText, unpackCaptures } from '../../support/evidence.js';
import { awkwardRecording, eventsIn, workloadRecording } from '../../support/recordings.js';

const captures = unpackCaptures();
const capture = (path: string) => eventsIn(join(captures, path));
const pasted = async (...lines: string[]) => [...orThrow((await ledgerOfText(`${lines.join('\n')}\n`)).events())];

const awkward = await awkwardRecording();
const example = await eventsIn(inProject('examples/zombie.jsonl.br'));
const healthy = await capture('zombie/2-guest-running');
const limits = await capture('limits');

/** The first place for a rule's first mutation. */
const planted = {};
for (const [{ rule }, [first]] of faultSites(awkward)) planted[rule] ??= { good: awkward, bad: plantedIn(first) };

const workload = await workloadRecording();
for (const fault of BOOKKEEPING_FAULTS)
  planted[fault.rule] ??= { good: workload, bad: firstPlanted(workload, fault).events };

const XL_LIST = ['Name       ID   Mem VCPUs\tState\tTime(s)', 'Domain-0    0  1024     2     r-----      10.0'];
const withoutGrant = (ref: number) => (event) =>
  event.kind === 'observation'
    ? {
        ...event,
        grantTables: event.grantTables.map((table) => ({
          ...table,
          grants: table.grants.filter((row) => row.ref !== ref),
        })),
      }
    : event;

/** The last events of a real recording, of a Xen that did not count a mapping in the pin count of its grant. */
const crash = await eventsIn(inProject('test/fixtures/recordings/crash.jsonl'));
const POPULATED = [
  { kind: 'change', effects: { domains: [{ id: 4, created: true, stage: 'building', translated: true }] } },
  {
    kind: 'hypercall',
    domain: 0,
    name: 'memory_op',
    result: 1,
    request: { type: 'populate', reservation: { domain: 4, extents: '0x1', order: 0, flags: 0 }, start: 0, done: 1 },
  },
];
const interrupted = (event) => (event.kind === 'end' ? { ...event, ending: 'interrupted' } : event);

export const TRACES = {
  ...planted,
  'xen.crashed': { good: awkward, bad: crash },
  'domain.crashed': { good: awkward, bad: await pasted('(XEN) Domain 4 (vcpu#0) crashed on cpu#1:') },
  'p2m.pool-exhausted': {
    good: await pasted(...POPULATED.map((event) => JSON.stringify(event))),
    bad: await pasted('(XEN) hap.c:303: d4 failed to allocate from HAP pool'),
  },
  'evidence.not-understood': {
    good: await pasted('(XEN) Expanding d3 grant table from 4 to 5 frames'),
    bad: await pasted('(XEN) d3v0 VMCS load failed: 7'),
  },
  'evidence.incomplete': { good: awkward, bad: awkward.map(interrupted) },
  'p2m.authorised': {
    ...planted['p2m.authorised'],
    good: await eventsIn(inProject('test/fixtures/histories/00-baseline.jsonl')),
  },
  'xenstore.permission': { ...planted['xenstore.permission'], good: limits },
  'domain.zombie': { good: healthy, bad: example },
  'grant.leak': {
    good: awkward,
    bad: await pasted('[  412.337001] xen:grant_table: WARNING: g.e. 0x313 still in use!'),
  },
  'grant.table-full': { good: healthy, bad: limits },
  'grant.refused': { good: example, bad: awkward },
  'transfer.page-lost': { good: example, bad: awkward },
  'reservation.refused': { good: example, bad: limits },
  'reservation.target-missed': { good: healthy, bad: await capture('limits/3-target-above-maximum') },
  'pod.exhausted': {
    good: await capture('limits/4-pvh-running'),
    bad: await pasted('(XEN) p2m_pod_demand_populate: Dom9 out of PoD memory! (tot=256000 ents=6144 dom9)'),
  },
  'pagetable.refused': { good: example, bad: awkward },
  'xenstore.leftover': { good: healthy, bad: limits },
  'xenstore.stale-permission': {
    good: healthy,
    bad: await pasted(...XL_LIST, '# xenstore-ls -f -p', '/tool = ""   (n0)', '/tool/keys = "1"   (n0,r7)', '# '),
  },
  'xenstore.quota': {
    good: limits,
    bad: await pasted(
      '[20261220T01:35:14.393Z]  D3           write     data/item-1001 x',
      '[20261220T01:35:14.394Z]  D3           error     EQUOTA ',
    ),
  },
  'xenbus.stuck': { good: healthy, bad: await capture('limits/2-guests-running') },
  'xenbus.ring-ref': { good: healthy, bad: healthy.map(withoutGrant(8)) },
  // A rule that only reports messages checks nothing but those. It has a good trace if one of them is a note.
  'domain.build-failed': {
    good: null,
    bad: await pasted(
      'libxl: error: libxl_create.c:720:libxl__domain_make: Domain 17:PCI device assignment for HVM guest failed due to PoD enabled',
    ),
  },
  'domain.migration-failed': {
    good: null,
    bad: await pasted(
      'libxl: error: libxl_dom_suspend.c:367:suspend_common_wait_guest_timeout: Domain 5:guest did not suspend, timed out',
    ),
  },
  'p2m.refused': {
    good: await pasted('(XEN) memory.c:389:d6v0 Domain 6 page number 3f801 invalid'),
    bad: await pasted('(XEN) d4: GFN 0xf3000 (0xd0000,0,5) -> (0x1a2b3,0,0) not permitted'),
  },
  'iommu.failed': {
    good: await pasted("(XEN) [VT-D] It's risky to assign 0000:00:14.0 with shared RMRR at 7b800000 for d3"),
    bad: await pasted('(XEN) [VT-D]DMAR:[DMA Write] Request device [0000:03:00.1] fault addr fffe0000'),
  },
  'swiotlb.full': {
    good: null,
    bad: await pasted(
      '[  412.508113] nvme 0000:03:00.0: swiotlb buffer is full (sz: 131072 bytes), total 32768 (slots), used 32730 (slots)',
    ),
  },
  'host.memory-low': {
    good: await pasted(
      'qmemman.systemstate[3120]: Xen free = 314572800 too small for satisfy assignments! assigned_but_unused=298844160',
    ),
    bad: await pasted('qmemman.systemstate[3120]: Xen free = 10485760 below acceptable value!'),
  },
  'guest.memory-low': {
    good: await pasted('[  412.508113] Memory cgroup out of memory: Killed process 2301 (java) total-vm:4194304kB'),
    bad: await pasted('[  412.508113] Out of memory: Killed process 2301 (java) total-vm:4194304kB'),
  },
  'frame.damaged': {
    good: null,
    bad: await pasted('(XEN) mcaction.c:68: Failed to offline page 7c21f4 for MCE error'),
  },
  'xenstore.failed': {
    good: await pasted(
      'libxl: error: libxl_mem.c:202:libxl_set_memory_target: Domain 3:Cannot get target memory info from /local/domain/3/memory/target',
    ),
    bad: await pasted(
      "libxl: error: libxl_xshelp.c:203:libxl__xs_write_checked: xenstore write failed: `/local/domain/3/name' = `web': Permission denied",
    ),
  },
};
