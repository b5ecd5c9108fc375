import { expect, test } from 'vitest';
import { orThrow } from '../../index.js';
import { ledgerOfText } from '../support/evidence.js';

const XL_LIST = 'Name       ID   Mem VCPUs\tState\tTime(s)\nDomain-0    0  1024     2     r-----      10.0\n';
const target = (kib) => `/local/domain/4/name = "db"\n/local/domain/4/memory/target = "${kib}"\n`;
const auditOf = async (text) => orThrow((await ledgerOfText(text)).audit());

test.each([
  [
    'domain.zombie',
    7,
    /less than 1 MiB.*xl debug-keys gq/,
    `${XL_LIST}(null)      7     0     1     --p--d       3.0\n`,
  ],
  [
    'reservation.refused',
    3,
    /maximum of 131,328 pages \(513 MiB\)/,
    '(XEN) d0v1 Over-allocation for d3: 131329 > 131328\n' +
      '(XEN) common/memory.c:277:d0v1 Could not allocate order=0 extent: id=3 memflags=0xc0 (16 of 512)\n',
  ],
  [
    'reservation.refused',
    3,
    /16 of 512 pages \(2 MiB\).*out of memory/,
    '(XEN) common/memory.c:277:d0v1 Could not allocate order=0 extent: id=3 memflags=0xc0 (16 of 512)\n',
  ],
  ['reservation.target-missed', 4, /512 MiB too much/, `${XL_LIST}db  4  1024  1  -b----  1.0\n${target(524288)}`],
  [
    'pod.exhausted',
    9,
    /1,000 MiB.*came from dom0/,
    '(XEN) p2m_pod_demand_populate: Dom9 out of PoD memory! (tot=256000 ents=512 dom0)\n',
  ],
  [
    'grant.refused',
    6,
    /dom0.*reference 70000.*beyond the end/,
    '(XEN) grant_table.c:1109:d0v0 Bad ref 0x11170 for d6\n',
  ],
  [
    'grant.table-full',
    null,
    /run out of room at its limit of 8 frames.*max_grant_frames/,
    '[  9.100000] xen:grant_table: xen/grant-table: max_grant_frames reached cur=8 extra=1 limit=8 gnttab_free_count=0 req_entries=3\n',
  ],
  [
    'reservation.target-missed',
    null,
    /could not grow/,
    '[ 70.000001] xen:balloon: Cannot add additional memory (-17)\n',
  ],
  [
    'xenbus.stuck',
    null,
    /refused to close device\/vbd\/768/,
    '[ 80.000001] vbd vbd-768: 16 Device in use; refusing to close\n',
  ],
  ['grant.leak', null, /reference 16/, '[ 50.000001] xen:grant_table: WARNING: g.e. 0x10 still in use!\n'],
  // Older releases give a type four bits of its word, and newer ones three.
  ...['7400000000000002 != exp 3000000000000000', 'e400000000000002 != exp 6000000000000000'].map((words) => [
    'pagetable.refused',
    5,
    /0x4000 .* as an L3 page table, because it was still a writable page, with 2 writable mappings/,
    `(XEN) mm.c:2400:d5v0 Bad type (saw ${words}) for mfn 4000 (pfn 20)\n(XEN) mm.c:3000:d5v0 Error while pinning mfn 4000\n`,
  ]),
])('%s is found for domain %s: %s', async (rule, domain, message, text) => {
  expect((await auditOf(text)).findings).toMatchObject([
    { rule, domain, severity: 'warning', message: expect.stringMatching(message) },
  ]);
});

test('a domain at its target gives no finding, and the rule holds', async () => {
  const { findings, rules } = await auditOf(`${XL_LIST}db  4  512  1  -b----  1.0\n${target(524288)}`);
  expect(findings).toEqual([]);
  expect(rules.find(({ rule }) => rule === 'reservation.target-missed')).toMatchObject({
    verdict: 'holds',
    checked: 1,
  });
});

test('a cut-off dump clears no zombie', async () => {
  const cut =
    "(XEN) 'q' pressed -> dumping domain info (now = 5000000000)\n" +
    '(XEN) General information for domain 0:\n(XEN)     refcnt=3 dying=0 pause_count=0\n';
  const { findings } = await auditOf(`${XL_LIST}(null)  7  0  1  --p--d  3.0\n${cut}`);
  expect(findings).toMatchObject([
    { rule: 'domain.zombie', severity: 'warning', until: null },
    { rule: 'evidence.incomplete', severity: 'note' },
  ]);
});
