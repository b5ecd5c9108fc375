/** What the rules about grants, page tables and devices say, and what they must not say. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { orThrow } from '../../index.js';
import { inProject } from '../support/cli.js';
import { ledgerOfFiles, ledgerOfText } from '../support/evidence.js';

const input = (name) => readFileSync(inProject(`test/fixtures/cases/${name}.txt`), 'utf8');
const xen = (...lines) => lines.map((line) => `(XEN) ${line}\n`).join('');
const linux = (...lines) => lines.map((line) => `[   90.000001] ${line}\n`).join('');
const findingsOf = async (text) => orThrow((await ledgerOfText(text)).audit()).findings;
const warningsOf = async (text) => (await findingsOf(text)).filter(({ severity }) => severity !== 'note');

const WRONG = /max_grant_frames|balloon|migration|debug build of Xen prints/;

test.each([
  ['grant.refused', 12, /reference 21: GNTST_bad_page \(-9\)/, input('reports/09-ring-map-bad-page')],
  ['pagetable.refused', null, /mmu_update.*EPERM.*frame 0xfee41.*MSI/, input('reports/13-multicall-pte-eperm')],
  ['xenbus.stuck', null, /device\/vif\/1 .* to close/, input('reports/16-wrapped-close-timeout')],
  ['grant.refused', 0, /0x0 \(GTF_invalid\).*likely frontend.*eth1/, input('reports/19-bad-flags-netfront')],
  ['pagetable.refused', 0, /not with the unmap hypercall.*#GP.*gntdev/, input('reports/20-implicit-grant-unmap')],
  ['grant.refused', 0, /GNTST_bad_copy_arg.*No grant entry.*backend/, input('reports/38-grant-copy-beyond-page')],
  ['pagetable.refused', 0, /0x400000.*_PAGE_GNTTAB.*halted/, input('reports/40-bad-l1-flags-dom0-halt')],
  ['grant.leak', null, /still had grant 787 mapped/, input('formats/11-blkfront-not-unmapped')],
  [
    'grant.refused',
    6,
    /4294967295 \(-1, which marks an invalid one; 0xffffffff in/,
    xen('d0v0 Bad ref 0xffffffff for d6'),
  ],
  [
    'grant.refused',
    0,
    /for DOMID_INVALID, and not for dom.*GTF_permit_access, GTF_readonly/,
    xen('d0v0 Bad flags (5) or dom (32756); expected d0'),
  ],
  [
    'domain.crashed',
    null,
    /at drivers\/xen\/gntdev.c:512.*Xen itself did not/,
    linux('kernel BUG at drivers/xen/gntdev.c:512!'),
  ],
  ['domain.crashed', null, /xen-4.6.1\/obj\/mm.c:40/, linux('kernel BUG at /build/xen-4.6.1/obj/mm.c:40!')],
  [
    'pagetable.refused',
    31,
    /restored page tables/,
    'xc: error: d31:Failed to pin batch of 12 page tables (22 = Invalid argument)\n',
  ],
  ['pagetable.refused', 4, /0x80 \(PAT\/PSE\).*large pages/, xen('d4v0 Bad L2 flags 80')],
  ['pagetable.refused', 4, /cache attributes 0x18 \(PWT\|PCD\)/, xen('d4v0 Bad L1 flags 18')],
  [
    'pagetable.refused',
    4,
    /frame 0x4a1.*not belong to DOMID_IO.*fills the M2P table at boot/,
    xen(
      'd4v0 Error getting mfn 4a1 (pfn 5555555555555555) from L1 entry 00000000004a1067 for l1e_owner d4, pg_owner d32753',
    ),
  ],
  [
    'pagetable.refused',
    4,
    /INVALID_M2P_ENTRY.*PGC_allocated, 3 references.*PGT_l1_page_table, 1 reference.*EINVAL/,
    xen(
      'Xen version 4.17.7 (b@h) (gcc 12.2.0) debug=y',
      'd4v0 Error while validating mfn 4a1 (pfn ffffffffffffffff) for type 2000000000000000: caf=8000000000000003 taf=2000000000000001',
      'd4v0 Error -22 while pinning mfn 4a1',
    ),
  ],
  ['xenbus.stuck', null, /EINVAL \(-22\): "creating queues"/, linux('vif vif-0: 22 creating queues')],
  [
    'xenbus.stuck',
    null,
    /hotplug script/,
    linux('xenbus_probe_frontend: Timeout connecting to device: device/vbd/768 (local state 3, remote state 2)'),
  ],
] as const)('%s for domain %s says %s', async (rule, domain, said, text) => {
  const warnings = await warningsOf(text);
  expect(warnings).toMatchObject([{ rule, domain, message: expect.stringMatching(said) }]);
  expect(warnings[0].message).not.toMatch(WRONG);
});

test('pending grants are given as the log spells them, with the memory pressure before them', async () => {
  const warnings = await warningsOf(input('reports/14-pending-grants-memory-pressure'));
  const message = expect.stringMatching(/74 \(0x4a in the log\) and 82 \(0x52 in the log\).*pressure/);
  expect(warnings).toMatchObject([{ rule: 'grant.leak', message }]);
});

test('tables that grow towards unknown limits are one note', async () => {
  const findings = (await findingsOf(input('reports/15-tables-growing'))).filter(
    ({ rule }) => rule === 'grant.table-full',
  );
  const message = expect.stringMatching(
    /dom0 grew to 14 .*domain 4 grew to 6 .*domain 6 grew to 5 .*not show the limits/,
  );
  expect(findings).toMatchObject([{ severity: 'note', message }]);
});

test.each(['04-xenstore-stubdom', '08-vfb-timeout'])('%s is no warning', async (name) => {
  expect(await warningsOf(input(`formats/${name}`))).toEqual([]);
});

test('an entry of version 2 has 16 bytes', async () => {
  const [{ message }] = await warningsOf(input('formats/07-grant-v2-entries'));
  expect(message).toContain('32 frames (8,192 entries)');
});

test.each([
  ['4.17.5', 'dom0_mem=1024M', /First raise `gnttab_max_frames`.*Xen 4.17 refuses/],
  ['4.17.5', 'gnttab-max-frames=256', /Raise `max_grant_frames`.*`gnttab_max_frames` .*which is 256\.$/],
  ['4.18.2', 'dom0_mem=1024M', /Raise `max_grant_frames` [^`]*again\.$/],
  ['4.9.4', 'dom0_mem=1024M', /stalls\. Raise `gnttab_max_frames` [^`]*$/],
])('the advice for a full grant table fits Xen %s with %s', async (version, commandLine, said) => {
  const text = input('formats/05-grant-advice-4.17').replace('4.17.5', version).replace('dom0_mem=1024M', commandLine);
  expect(await warningsOf(text)).toMatchObject([{ rule: 'grant.table-full', message: expect.stringMatching(said) }]);
});

test('a second pin is not blamed on the writable page of another refusal', async () => {
  const warnings = await warningsOf(
    xen(
      'd5v0 Bad type (saw e400000000000002 != exp 6000000000000000) for mfn 4000 (pfn 20)',
      'd5v0 Error -22 while pinning mfn 4000',
      'd5v0 mfn 5000 already pinned',
    ),
  );
  expect(warnings).toMatchObject([
    { message: expect.stringMatching(/0x4000.*writable page/), count: 2 },
    {
      message: expect.stringMatching(/^Domain 5 tried to pin frame 0x5000, which is pinned already/),
      shortKey: warnings[0].key,
    },
  ]);
});

test('in a recording, a second pin and an unpin without a pin are findings of their own', async () => {
  const ledger = await ledgerOfFiles(inProject('test/fixtures/recordings/workload.jsonl.br'));
  const { findings } = orThrow(ledger.audit({ rules: ['pagetable.refused'] }));
  expect(findings.filter(({ shortKey }) => shortKey === 'pagetable.refused: domain #3: table')).toMatchObject([
    { message: expect.stringMatching(/pin_l1_table .*EINVAL.* is pinned already\.$/) },
    { message: expect.stringMatching(/unpin_table .*EINVAL.* is not pinned\.$/) },
  ]);
});

test('a BUG elsewhere in a kernel is not about Xen', async () => {
  expect(await findingsOf(linux('kernel BUG at fs/ext4/inode.c:2721!'))).toEqual([]);
});
