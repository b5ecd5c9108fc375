import { describe, expect, it } from 'vitest';
import { fixture, lines, readText } from './read-text.js';

const PENDING = 'xen:grant_table: g.e. 0x30 still pending';

describe('a Linux log', () => {
  it('reports a full grant table, in the domain that the user named', () => {
    const log = fixture('linux/guest-tight.txt');
    expect(readText(log, 2).notices).toMatchObject([
      { speaker: 'linux', domain: 2, notice: { type: 'table-full', domain: 2, frames: 2, maxFrames: 2 } },
      { notice: { type: 'table-full', table: 'grant', frames: null, maxFrames: null } },
      { notice: { type: 'xenbus-error', domain: 2, device: 'device/vif/1', error: 22 } },
    ]);
    expect(readText(log).notices[0]).toMatchObject({ domain: null, notice: { domain: null } });
  });

  it.each([
    ['', null],
    ['[   12.000345] ', { clock: 'kernel', ns: 12_000_345_000n }],
    ['<6>[   12.000345] ', { clock: 'kernel' }],
    ['kern  :info  : [   12.000345] ', { clock: 'kernel' }],
    ['[   12.000345][  T101] ', { clock: 'kernel' }],
    ['[   12.000345 <    0.000020>] ', { clock: 'kernel' }],
    ['6,410,12000345,-;', { clock: 'kernel', ns: 12_000_345_000n }],
    ['[   12.000345] web kernel: ', { clock: 'kernel' }],
    ['[  +0.000020] ', null],
    ['[Feb29 10:00] ', null],
    ['[Thu Feb 29 10:00:01 2024] ', { clock: 'local' }],
    ['2024-02-29T10:00:01,000345+00:00 ', { clock: 'utc' }],
    ['Feb 29 10:00:01 web kernel: [   12.000345] ', { clock: 'yearless' }],
  ])('takes the time from "%s"', (prefix, stamp) => {
    expect(readText(lines(prefix + PENDING)).evidence).toMatchObject([{ stamp, event: { text: PENDING } }]);
  });

  // prettier-ignore
  it.each([
    ["xen:grant_table: maptrack limit reached, can't map all guest pages", { type: 'table-full', domain: 9, table: 'maptrack' }],
    ['WARNING: g.e. still in use!', { type: 'grant-in-use', ref: null, outcome: 'pending' }],
    ['xen:grant_table: WARNING: g.e. 0x30 still in use!', { ref: 0x30, outcome: 'pending' }],
    ['deferring g.e. 0x30 (pfn 0x1c3)', { ref: 0x30, outcome: 'pending' }],
    ['xen:grant_table: leaking g.e. 0x30 (pfn 0x1c3) (total deferred 4, total leaked 1)', { ref: 0x30, outcome: 'leaked' }],
    ['net eth0: Grant still in use by backend domain', { ref: null, outcome: 'leaked' }],
    ['xen:grant_table: freeing g.e. 0x30', { ref: 0x30, outcome: 'freed' }],
    ['xen:balloon: Cannot add additional memory (-17)', { type: 'balloon-stuck', growing: true, pages: null }],
    ['xen:balloon: Initial ballooning failed, 300 pages need to be freed.', { growing: false, pages: 300 }],
    ['XENBUS: Timeout connecting to device: device/vbd/768 (local state 3, remote state 2)', { type: 'xenbus-timeout', device: 'device/vbd/768', closing: false, state: 3, peerState: 2 }],
    ['xenbus: xenbus_dev_shutdown: device/vif/2 timeout closing device', { device: 'device/vif/2', closing: true }],
    ['vif vif-4-0: 2 reading script', { type: 'xenbus-error', domain: 4, device: 'device/vif/0', error: 2 }],
    ['vbd vbd-4-768: 3 mapping in shared page 8 from domain 4', { type: 'grant-refused', domain: 4, ref: 8, reason: 'bad-ref' }],
    ['vbd vbd-4-768: 7 mapping in shared page 8 from domain 4', { type: 'table-full', domain: 9, table: 'maptrack' }],
  ])('reads "%s"', (message, notice) => {
    expect(readText(lines(`[    1.000000] ${message}`), 9).notices).toMatchObject([{ domain: 9, notice }]);
  });

  it('gives one notice for each failed call of a multicall', () => {
    const { notices } = readText(
      lines(
        '[    1.000000] 2 multicall(s) failed: cpu 1',
        '[    1.000001]   call  1/3: op=14 arg=[7f000] result=0',
        '[    1.000002]   call  2/3: op=26 arg=[7f008] result=-16',
        '[    1.000003]   call  3/3: op=16045690984833335023 arg=[7f010] result=-22',
        '[    2.000000] 1 of 1 multicall(s) failed: cpu 1',
        '[    2.000001]   call  1: op=1 result=-1 caller=xen_set_pte+0x10/0x20',
        '[    3.000000] 1 of 4 multicall(s) failed: cpu 1',
      ),
    );
    expect(notices.map(({ notice }) => notice)).toMatchObject([
      { name: 'mmuext_op', result: -16 },
      { name: null, result: -22 },
      { name: 'mmu_update', result: -1 },
      { name: null, result: null },
    ]);
  });

  it('counts any other line of the kernel as not relevant', () => {
    const read = readText(lines('[    1.000000] vif vif-1: no queues', 'Feb 29 10:00:01 web kernel: eth0: link up'));
    expect([read.evidence, read.skipped]).toEqual([[], { 'not relevant': 2 }]);
  });
});
