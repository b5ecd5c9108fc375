import { describe, expect, it } from 'vitest';
import { lines, readText } from './read-text.js';

const OVER = 'Over-allocation for d1: 45313 > 45312';
const badType = (saw: string, expected: string): string =>
  `(XEN) mm.c:2400:d3v0 Bad type (saw ${saw} != exp ${expected}) for mfn 4a1b2 (pfn 1c3)`;

describe('console prefixes', () => {
  it.each([
    ['(XEN) ', null],
    ['', null],
    ['(XEN) [2024-02-29 10:00:01] ', { clock: 'utc', ns: 1709200801_000_000_000n, grainNs: 1e9 }],
    ['(XEN) [2024-02-29 10:00:01.250] ', { clock: 'utc', ns: 1709200801_250_000_000n, grainNs: 1e6 }],
    ['(XEN) [   17.000321] ', { clock: 'xen', ns: 17_000_321_000n, grainNs: 1000 }],
    ['[   17.000321] ', { clock: 'xen', ns: 17_000_321_000n, grainNs: 1000 }],
    ['(XEN) [000000a1b2c3d4e5] ', { clock: 'tsc', ns: 0xa1b2c3d4e5n }],
    ['[2024-02-29 10:00:01] (XEN) ', { clock: 'local' }],
  ])('takes the time from "%s"', (prefix, stamp) => {
    expect(readText(lines(`${prefix}d1v0 ${OVER}`)).evidence).toMatchObject([{ stamp, event: { text: OVER } }]);
  });

  it.each([
    ['d0v3 ', 0, 3],
    ['page_alloc.c:1200:d7 ', 7, null],
    ['common/page_alloc.c:2400:d7v1 ', 7, 1],
    ['d[IDLE]v2 ', null, null],
    ['page_alloc.c:1200:d32767v2 ', null, null],
  ])('takes the caller from "%s"', (prefix, domain, vcpu) => {
    expect(readText(lines(`(XEN) ${prefix}${OVER}`)).notices).toMatchObject([{ domain, vcpu, notice: { domain: 1 } }]);
  });

  it("hears a guest's lines only as its kernel", () => {
    const read = readText(lines(`(d4) d0v0 ${OVER}`, "(d4) [    5.100000] xen_netfront: can't alloc tx grant refs"));
    expect(read.notices).toMatchObject([{ speaker: 'linux', notice: { type: 'table-full', domain: 4 } }]);
    expect(read.skipped).toEqual({ "a guest's own output": 1 });
  });
});

describe('console messages', () => {
  // prettier-ignore
  it.each([
    ['Over-allocation for domain 6: 513 > 512', { type: 'over-allocation', domain: 6, pages: 513, maxPages: 512 }],
    ['Could not allocate order=9 extent: id=6 memflags=0xc0 (3 of 4)', { type: 'allocation-failed', domain: 6, order: 9, done: 3, extents: 4 }],
    ['p2m_pod_demand_populate: Dom6 out of PoD memory! (tot=900 ents=70 dom2)', { type: 'pod-exhausted', domain: 6, pages: 900, entries: 70 }],
    ['Expanding dom (6) grant table from (1) to (3) frames.', { type: 'table-grown', domain: 6, table: 'grant', frames: 3 }],
    ['Expanding d6 grant table from 1 to 3 frames', { type: 'table-grown', domain: 6, table: 'grant', frames: 3 }],
    ['Increased maptrack size to 4 frames', { type: 'table-grown', domain: 2, table: 'maptrack', frames: 4 }],
    ['Failed to obtain maptrack handle', { type: 'table-full', domain: 2, table: 'maptrack', maxFrames: null }],
    ['d6 is limited to 8 grant-table frames', { type: 'table-full', domain: 6, table: 'grant', maxFrames: 8 }],
    ['Xen only supports up to 32 grant-table frames per domain.', { type: 'table-full', domain: 2, maxFrames: 32 }],
    ['Expand grant table of d6 to 9 failed. Current: 8 Max: 64', { type: 'allocation-failed', domain: 6 }],
    ['Bad ref 0x400 for d6', { type: 'grant-refused', domain: 6, ref: 1024, reason: 'bad-ref' }],
    ['Bad ref (1024).', { domain: null, ref: 1024, reason: 'bad-ref' }],
    ['Bad ref (-1).', { ref: 0xffffffff, reason: 'bad-ref' }],
    ['Bad grant reference 0x77', { domain: null, ref: 0x77, reason: 'bad-ref' }],
    ['Bad grant reference (9) for transfer to domain(6).', { domain: 6, ref: 9, reason: 'bad-ref' }],
    ['Bad flags (19) or dom (5); expected d2', { domain: null, reason: 'bad-entry', flags: 0x19, grantee: 5 }],
    ['Bad flags (1) or dom (5). (expected dom 2, flags 103)', { reason: 'bad-entry', flags: 1, grantee: 5 }],
    ['Attempt to write-pin a r/o grant entry', { reason: 'read-only' }],
    ['Could not find domain 6', { domain: 6, reason: 'bad-domain' }],
    ['Bad d2 handle 0x1f', { domain: null, reason: 'bad-handle' }],
    ['Zero flags for handle (31).', { reason: 'bad-handle' }],
    ['Bad flags in grant map op: 0', { reason: 'bad-flags' }],
    ['Error getting mfn 4a1 (pfn 1c) from L1 entry 00000000004a1067 for l1e_owner d6, pg_owner d7', { domain: 6, reason: 'bad-entry', mfn: 0x4a1n, pfn: 0x1cn }],
    ['Error mfn 004a1: rd=d2 od=d[IO] caf=8000000000000001 taf=0000000000000000', { domain: 2, reason: 'not-owned' }],
    ['Error -22 while pinning mfn 4a1', { type: 'table-refused', domain: 2, reason: 'pin', mfn: 0x4a1n }],
    ['Mfn 4a1 already pinned', { reason: 'already-pinned' }],
    ['Error -22 installing new mfn 4a1', { reason: 'base' }],
    ['could not get_page_from_l1e()', { reason: 'write' }],
    ['Domain 6 reported crashed by domain 2 on cpu#1:', { type: 'domain-crashed', domain: 6 }],
    ['Hardware Dom0 crashed: rebooting machine in 5 seconds.', { type: 'domain-crashed', domain: 0 }],
  ])('reads "%s"', (message, notice) => {
    expect(readText(lines(`(XEN) some.c:10:d2v0 ${message}`)).notices).toMatchObject([{ domain: 2, notice }]);
  });

  it.each([
    [null, '7400000000000003', '1000000000000000', 'writable', 'l1'],
    [null, 'e400000000000003', '2000000000000000', 'writable', 'l1'],
    [null, '7400000000000003', '2000000000000000', 'writable', 'l2'],
    [null, '00000000e8000003', '0000000020000000', 'writable', 'l1'],
    [null, '74000003', '30000000', 'writable', 'l3'],
    [null, '2400000000000003', '4000000000000000', null, null],
    ['4.13.0', '7400000000000003', '3000000000000000', 'writable', 'l3'],
    ['4.9.4', '2400000000000003', '4000000000000000', 'l2', 'l4'],
    ['4.10.0', '2400000000000003', '4000000000000000', 'l1', 'l2'],
  ])('decodes the types of Xen %s in %s and %s', (version, sawWord, expectedWord, saw, expected) => {
    const banner = version === null ? [] : [`(XEN) Xen version ${version} (a@b) (gcc) debug=y`];
    const { notices } = readText(lines(...banner, badType(sawWord, expectedWord)));
    expect(notices.at(-1)?.notice).toMatchObject({ saw, expected, references: 3, mfn: 0x4a1b2n, pfn: 0x1c3n });
  });

  it('reads a boot, and leaves the same words of Linux alone', () => {
    const read = readText(
      lines(
        '(XEN) Xen version 4.17.7 (a@b) (gcc) debug=n',
        '(XEN) Command line: dom0_mem=768M',
        '(XEN) Detected 2096.011 MHz processor.',
        '(XEN) Brought up 2 CPUs',
        '[    0.000000] Command line: root=/dev/xvda',
        '[    0.000000] Detected 1000.000 MHz processor.',
      ),
    );
    expect(read.notices).toMatchObject([{ notice: { type: 'xen-booted' } }]);
    expect(read.observations).toMatchObject([{ host: { commandLine: 'dom0_mem=768M' } }]);
    expect([read.cpuKhz, read.skipped]).toEqual([2096011, { 'not relevant': 3 }]);
  });

  it('marks what the rate limit dropped', () => {
    expect(readText(lines('(XEN) printk: 12 messages suppressed.')).gaps).toMatchObject([{ topic: 'excerpt' }]);
  });

  it('takes no number that may be cut short', () => {
    expect(readText(`(XEN) ${OVER}`).notices).toHaveLength(1);
    expect(readText(`(XEN) ${OVER.slice(0, -1)}`)).toMatchObject({ notices: [], gaps: [{ topic: 'excerpt' }] });
    expect(readText('(XEN) Error while pinning mfn 4a').notices).toMatchObject([{ notice: { mfn: null } }]);
  });

  it('reads a message that was wrapped after any of its words', () => {
    const words = badType('e400000000000001', '2000000000000000').split(' ');
    const [whole] = readText(lines(words.join(' '))).notices;
    for (let at = 3; at < words.length; at++) {
      expect(readText(lines(words.slice(0, at).join(' '), words.slice(at).join(' '))).notices).toEqual([whole]);
    }
  });
});
