/** What the audit says of whole incidents. The expected answers for the files in fixtures/cases/ are model-labelled. */
import { describe, expect, test } from 'vitest';
import { orThrow } from '../../index.js';
import { inProject } from '../support/cli.js';
import { ledgerOfFiles } from '../support/evidence.js';

const findingsOf = async (path: string) =>
  orThrow((await ledgerOfFiles(inProject(`test/fixtures/${path}`))).audit()).findings;

/** Each finding is "severity rule domain", the number of events that it cites, what it says, and what it must not say. */
type Expected = [head: string, cited: number, says: RegExp, wrong?: RegExp];

async function check(path: string, ...expected: Expected[]) {
  const findings = await findingsOf(path);
  expect(
    findings.map(({ severity, rule, domain, evidence }) => [`${severity} ${rule} ${domain}`, evidence.length]),
  ).toEqual(expected.map(([head, cited]) => [head, cited]));
  expected.forEach(([, , says, wrong], index) => {
    expect(findings[index].message).toMatch(says);
    if (wrong !== undefined) expect(findings[index].message).not.toMatch(wrong);
  });
}

describe('reports and formats', () => {
  // prettier-ignore
  test.each<[string, ...Expected[]]>([
    ['reports/01-xl-create-no-memory', ['warning reservation.refused 6', 6, /builder could not get the memory for domain 6.*free_memory.*dom0_mem/, /zombie|ENOMEM/]],
    ['reports/02-qmemman-holds-more', ['warning reservation.target-missed 7', 3, /down to 2,500 MiB.*holds 2,980 MiB/]],
    ['reports/03-qmemman-xen-free', ['note host.memory-low null', 1, /300 MiB free.*promised 285 MiB/]],
    ['reports/04-xenopsd-cannot-free', ['warning reservation.refused null', 1, /needed 6,144 MiB.*only 2,048 MiB.*receiving host/]],
    ['reports/05-iommu-enomem-crash',
      ['warning domain.crashed 5', 6, /^Xen crashed domain 5, at drivers\/passthrough\/iommu.c:366.*IOMMU.*ENOMEM \(-12\).*domain 11.*used up.*free_memory/],
      ['note reservation.refused 11', 3, /falls back/]],
    ['reports/06-p2m-pool-crash', ['warning p2m.pool-exhausted 8', 3, /^Xen crashed domain 8, at p2m.c:2130.*altp2m.*ENOMEM \(-12\).*shadow_memory/]],
    ['reports/09-ring-map-bad-page', ['warning grant.refused 12', 2, /reference 21/, /max_grant_frames/]],
    ['reports/10-xenstore-e2big', ['warning xenstore.quota null', 1, /E2BIG.*quota or a size limit/]],
    ['reports/11-why-tells-nothing', ['warning pod.exhausted 14', 2, /^Xen crashed domain 14, at p2m-pod.c:1240/]],
    ['reports/14-pending-grants-memory-pressure', ['warning grant.leak null', 4, /memory pressure.*`xl list`.*`memory\/`/]],
    ['reports/17-overallocation-by-qemu', ['warning reservation.refused 9', 3, /524,545 pages.*dom0 asked.*configuration.*QEMU asked/, /xl mem-/]],
    ['reports/18-zombie-backend-not-removed', ['warning domain.zombie 33', 3, /zombie.*\/local\/domain\/0\/backend\/vbd\/33\/832.*suspect/]],
    ['reports/19-bad-flags-netfront', ['warning grant.refused 0', 4, /error from its backend.*likely frontend.*eth1/]],
    ['reports/31-xapi-vms-failed-to-cooperate', ['warning reservation.target-missed null', 1, /: 6d3a91f4-[\w-]+ and e82c45b7-[\w-]+\. Check the balloon/, /5b1e7a40/]],
    ['reports/33-swiotlb-request-too-large', ['warning swiotlb.full null', 1, /1 MiB, with 0 of 65536.*128 slots.*0000:07:00.0.*does not help/, /Raise|leave_mm/]],
    ['reports/35-balloon-add-memory-bare-prefix', ['warning reservation.target-missed null', 1, /hot-plug.*EEXIST \(-17\).*Xen has refused nothing/]],
    ['formats/02-inconsistent-allocation', ['warning reservation.refused 3', 2, /already has 262,144 pages, above its maximum.*was lowered/, /out of memory/]],
    ['formats/06-hvmloader-over-allocation', ['note reservation.refused 7', 1, /hvmloader.*normal/, /Raise/]],
    ['formats/09-cannot-assign-dying', ['note reservation.refused 6', 2, /being destroyed/, /out of memory/]],
    ['formats/10-release-messages-ignored',
      ['error xen.crashed null', 1, /0x1a2b3/],
      ['warning reservation.refused null', 1, /populate-on-demand cache/],
      ['warning reservation.refused null', 1, /no free memory for the P2M tables/],
      ['warning p2m.pool-exhausted null', 2, /shadow page table.*shadow_memory/],
      ['warning reservation.refused 3', 1, /above its maximum/],
      ['warning p2m.refused 4', 1, /0xf3000/]],
  ])('%s', (name, ...expected) => check(`cases/${name}.txt`, ...expected));

  test('repeats are counted, and a finding says what to collect', async () => {
    expect(await findingsOf('cases/reports/02-qmemman-holds-more.txt')).toMatchObject([{ count: 3 }]);
    expect(await findingsOf('cases/reports/01-xl-create-no-memory.txt')).toMatchObject([
      {
        key: 'reservation.refused: domain #6: libxc.no-memory-for-domain',
        collect: ['`xl info` and `xl list`', '`xl dmesg`'],
      },
    ]);
  });
});

describe('incidents of several programs', () => {
  // prettier-ignore
  test.each<[string, ...Expected[]]>([
    ['libvirt-no-memory', ['warning reservation.refused 14', 10, /311 of 2,048 pages.*out of memory.*build-7/, /falls back/]],
    ['device-model',
      ['warning reservation.refused 4', 1, /xl mem-max/, /QEMU/],
      ['warning reservation.refused 21', 6, /dom0 asked.*QEMU asked.*device model of domain 21 did not start/]],
    ['migration-receiver.txt',
      ['warning reservation.refused 3', 7, /being restored.*receiving host/],
      ['warning domain.migration-failed 8', 5, /EPIPE.*receiver closed/]],
    ['suspend.txt', ['warning domain.migration-failed 5', 9, /^libxl asked domain 5 to suspend/]],
    ['backend.txt', ['warning xenbus.stuck 9', 6, /backend\/vif\/9\/0 did not become ready.*gave up creating/]],
    ['two-attempts.txt',
      ['warning reservation.refused 6', 3, /could not get the memory for domain 6/],
      ['warning domain.build-failed 7', 3, /domain 7 starts with do not fit/]],
    ['qube.txt',
      ['warning reservation.target-missed 9', 1, /still holds 4,000 MiB/],
      ['warning reservation.refused null', 1, /qube work/],
      ['warning reservation.refused null', 1, /qube personal/]],
    ['qube-pod.txt', ['warning domain.build-failed 17', 3, /populate-on-demand.*passthrough/]],
    ['xapi-start.txt', ['warning reservation.refused null', 3, /8,260 MiB.*only 3,295.6 MiB/]],
    ['xe-start.txt', ['warning reservation.refused null', 1, /needed 8,260 MiB.*only 3,295.6 MiB/]],
    ['pod-crash.txt', ['warning pod.exhausted 12', 5, /^Xen crashed domain 12, at arch\/x86\/mm\/p2m-pod.c:1352/]],
    ['two-crashes.txt',
      ['warning domain.crashed 3', 3, /^Xen crashed domain 3\. .*page fault/, /p2m\.c/],
      ['warning p2m.pool-exhausted 4', 4, /^Xen crashed domain 4, at arch\/x86\/mm\/p2m.c:640.*shadow_memory/]],
    ['dom0-oom.txt', ['warning domain.crashed 0', 4, /^dom0 crashed.*ran out of its own memory/, /Xen crashed/]],
    ['dma-faults.txt',
      ['warning iommu.failed null', 4, /0000:03:00.1.*no tables for the PCI function/],
      ['warning iommu.failed null', 2, /0000:00:02.0.*not mapped for reading/],
      ['warning domain.crashed 6', 1, /does not show why/]],
    ['pvh-dom0.txt', ['error xen.crashed null', 3, /ran out of memory while Xen built a PVH dom0.*dom0_mem/]],
  ])('%s', (name, ...expected) => check(`incidents/${name}`, ...expected));
});
