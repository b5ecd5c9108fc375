/** Crash dumps that the test builds. test/xen/crash-dump.test.ts has those of real Xen, and their symbols. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { hex } from '../../../../domain/ids.js';
import { describeProblem } from '../../../../domain/problem.js';
import { loadLedger, orThrow } from '../../../../index.js';
import { scratchFolder } from '../../../support/cli.js';
import { addressOf, LAYOUT, pageInfoOf, PGC, PGT, pteOf } from '../../../support/xen-image.js';
import { coreOf, DumpedHost, FREE, LEAF, LENT, note, OWN } from './host.js';

vi.mock('../../../../capture/import/crash-dump/symbols.js', async () => {
  const { SYMBOLS } = await import('./host.js');
  return { symbolsFor: () => SYMBOLS };
});
vi.mock('../../../../capture/xen-builds/layout.js', async () => {
  const { LAYOUT: layout } = await import('../../../support/xen-image.js');
  return { layoutOf: () => ({ _tag: 'Right', right: { layout, triedAs: null } }) };
});

const folder = scratchFolder();

function saved(bytes: Buffer | string, name = 'vmcore'): string {
  writeFileSync(join(folder, name), bytes);
  return join(folder, name);
}

async function read(bytes: Buffer, ...others: string[]) {
  const ledger = orThrow(await loadLedger([saved(bytes), ...others])());
  const { findings, rules } = orThrow(ledger.audit());
  const [text, state] = [[...orThrow(ledger.jsonLines())].join('\n'), orThrow(ledger.state())];
  const why = orThrow(ledger.why(`frame ${hex(LENT)}`)).summary;
  ledger.close();
  const verdictOn = (id: string) => rules.find(({ rule }) => rule === id)!.verdict;
  const ofState = findings.filter(({ rule }) => rule !== 'xen.crashed');
  return { findings, text, state, why, verdictOn, told: ofState.map(({ severity, rule }) => `${severity} ${rule}`) };
}

function leaking(): DumpedHost {
  const host = new DumpedHost();
  host.image.setPageInfo(OWN, PGC.allocated | 2n, 0n, host.guest.structure);
  return host;
}

describe('a whole dump', () => {
  test('has the crash as its only finding, and says nothing about calls', async () => {
    const { findings, state, verdictOn } = await read(new DumpedHost().dump());
    expect(findings).toMatchObject([{ rule: 'xen.crashed', message: expect.stringContaining("'C' pressed") }]);
    expect(state.domains).toMatchObject([
      { id: 0, pages: 1 },
      { id: 5, pages: 2 },
    ]);
    expect(['frame.references', 'transfer.accepted'].map(verdictOn)).toEqual(['holds', 'unknown']);
  });

  test.each<[string, string, (host: DumpedHost) => void]>([
    ['a reference has no holder', 'frame.references', (h) => h.image.set(pageInfoOf(OWN), 4, 2, 8)],
    ['a free frame is mapped', 'frame.freed-in-use', (h) => h.image.set(addressOf(LEAF), 8, pteOf(FREE, 0x67), 8)],
    ['a total is wrong', 'frame.conservation', (h) => h.image.set(h.guest.domain, 4, 3, LAYOUT.domain.totalPages)],
    ['dom0 has no privilege', 'pagetable.validated', (h) => h.image.set(h.dom0.domain, 1, 0, LAYOUT.domain.privileged)],
  ])('has one error if %s', async (_, rule, damage) => {
    const host = new DumpedHost();
    damage(host);
    expect((await read(host.dump())).told).toEqual([`error ${rule}`]);
  });

  test("lets a stub domain map its target's frames", async () => {
    const host = new DumpedHost();
    host.image.set(host.dom0.domain, 1, 0, LAYOUT.domain.privileged);
    host.image.set(host.dom0.domain, 8, host.guest.domain, LAYOUT.members['domain.target']);
    expect((await read(host.dump())).told).toEqual([]);
  });

  test('gives the panic from a ring that has wrapped, and the mappings of the frame that it names', async () => {
    const host = new DumpedHost();
    const panic = ['pg[0] MFN 00005 c=0x1 o=0 v=0xe400000000000001 t=0', 'Xen BUG at common/page_alloc.c:2451'];
    host.print([...Array(300).fill('an earlier line'), ...panic, ''].map((line) => `(XEN) ${line}\n`).join(''));
    const { findings, why } = await read(host.dump());
    expect(findings).toMatchObject([{ rule: 'xen.crashed', frames: [hex(LENT)] }]);
    expect(why).toContain(`held by writable entry 0 of dom0's L1 table ${hex(LEAF)}`);
  });

  test('is no crash of Xen if dom0 crashed', async () => {
    const host = new DumpedHost();
    host.print('(XEN) Hardware Dom0 crashed: Executing kexec image on cpu0\n');
    expect((await read(host.dump())).findings).toMatchObject([{ rule: 'domain.crashed', domain: 0 }]);
  });

  test('leaves out what guests print, and the entries that are not present', async () => {
    const host = new DumpedHost();
    host.print('(d5) Kernel panic - not syncing: a secret\n[    1.000000] xen:grant_table: WARNING: a secret failed\n');
    host.image.set(addressOf(LEAF), 8, 0x5ec2e75ec2e70n, 16);
    expect((await read(host.dump())).text).not.toMatch(/secret|5ec2e7/);
  });

  test('continues the domains of earlier evidence', async () => {
    const host = new DumpedHost();
    host.image.set(host.guest.domain, 4, 1, LAYOUT.domain.dying);
    const list =
      'Name ID Mem VCPUs State Time(s)\nDomain-0 0 1 1 r----- 1.0\n(null) 5 0 1 --p--d 1.0\nweb 6 8 1 -b---- 1.0\n';
    const { told, state } = await read(host.dump(), saved(list, 'xl-list.txt'));
    expect([told, state.domains.map(({ id }) => id)]).toEqual([['warning domain.zombie'], [0, 5]]);
  });
});

describe('a wrong count', () => {
  test.each<[string, string, (host: DumpedHost) => void]>([
    ['an error if the CPU was idle', 'error', (h) => h.interrupt('idle_loop', h.guest.domain)],
    ['an error if the call was about another domain', 'error', (h) => h.interrupt('gnttab_copy')],
    [
      'a note if the call had a pointer to the domain',
      'note',
      (h) => h.interrupt('gnttab_copy', h.guest.domain + 0x20n),
    ],
    ['a note if it had one to a frame of the domain', 'note', (h) => h.interrupt('gnttab_copy', pageInfoOf(LENT))],
    ['a note if the stack is not known', 'note', (h) => (h.stackPointer = 0n)],
    [
      'a note if a table that maps the domain was being released',
      'note',
      (h) => {
        h.interrupt('gnttab_copy');
        h.image.setPageInfo(LEAF, PGC.allocated | 2n, PGT.l1 | 1n, h.dom0.structure);
      },
    ],
  ])('is %s', async (_, severity, stop) => {
    const host = leaking();
    stop(host);
    const { findings, verdictOn } = await read(host.dump());
    expect(findings.filter(({ domain }) => domain === 5)).toMatchObject([{ rule: 'frame.references', severity }]);
    expect(verdictOn('frame.references')).toBe(severity === 'error' ? 'violated' : 'unknown');
  });
});

describe('a damaged dump', () => {
  const next = (host: DumpedHost, address: bigint) => {
    host.image.set(host.guest.domain, 8, address, LAYOUT.domain.next);
    return host.dump();
  };

  test.each<[string, (host: DumpedHost) => Buffer]>([
    ['runs in a circle', (host) => next(host, host.dom0.domain)],
    ['which is no domain', (host) => next(host, 0xdead0000n)],
    [`frame ${hex(LEAF)} of Xen's bookkeeping is missing`, (host) => host.dump([LEAF])],
    ['it is cut off after', (host) => host.dump().subarray(0, -3 * 4096 * 4)],
  ])('gives its domains, no error, and a warning that says "%s"', async (words, damaged) => {
    const { findings, told, state, verdictOn } = await read(damaged(leaking()));
    expect(state.domains.map(({ id }) => id)).toEqual([0, 5]);
    expect(told.filter((finding) => !finding.startsWith('note'))).toEqual(['warning evidence.incomplete']);
    expect(findings.find(({ rule }) => rule === 'evidence.incomplete')!.message).toContain(words);
    expect(verdictOn('frame.references')).toBe('unknown');
  });

  test('is read or refused, whatever its words are', async () => {
    const whole = new DumpedHost().dump();
    const filled = Array.from({ length: whole.length >> 2 }, (_, index) => 4 * index).filter(
      (at) => at + 8 <= whole.length && ![0, -1].includes(whole.readInt32LE(at)),
    );
    const place = fc.oneof(fc.constantFrom(...filled.filter((at) => at > 56 * 129)), fc.nat(200));
    const wild = fc.oneof(
      fc.bigInt(0n, 2n ** 64n - 1n),
      fc.bigInt(0n, 2n ** 17n),
      fc.nat(127).map(addressOf),
      fc.nat(127).map((mfn) => pteOf(mfn, 0xe7)),
    );
    const damage = fc.array(fc.tuple(place, wild), { minLength: 1, maxLength: 6 });
    let readable = 0;
    const property = fc.asyncProperty(damage, async (words) => {
      const bytes = Buffer.from(whole);
      for (const [at, value] of words) bytes.writeBigUInt64LE(value, at);
      const loaded = await loadLedger([saved(bytes)])();
      if (loaded._tag === 'Left') return void expect(loaded.left.tag).toBe('input');
      const ledger = loaded.right;
      for (const answer of [ledger.audit(), ledger.state(), ledger.memory(), ledger.why('domain 5')]) orThrow(answer);
      ledger.close();
      readable++;
    });
    const numRuns = Number(process.env.DUMP_RUNS ?? 120);
    await fc.assert(property, { seed: 15, numRuns });
    expect(readable).toBeGreaterThan(numRuns / 2);
  });
});

describe('another kind of dump', () => {
  const guestCore = Buffer.concat([coreOf([]).fill(0, 56, 58), note('Xen', 0x2000000, Buffer.alloc(0))]);
  const KINDS: [string, Buffer, string][] = [
    ['a compressed kdump file', Buffer.concat([Buffer.from('KDUMP   ')], 8192), 'makedumpfile -E'],
    ['a flattened one', Buffer.concat([Buffer.from('makedumpfile')], 8192), 'makedumpfile -R'],
    ["a guest's core from xl", guestCore, 'the core of one guest'],
    ["a kernel's own dump", coreOf([note('VMCOREINFO', 0, Buffer.from('OSRELEASE=6.1\n'))]), 'not of a Xen host'],
    ['a dump that ends in its headers', new DumpedHost().dump().subarray(0, 1000), 'cut off in its headers'],
  ];

  test.each(KINDS)('%s is refused with advice, and is a warning inside a folder', async (name, bytes, advice) => {
    expect(describeProblem((await loadLedger([saved(bytes)])()).left)).toContain(advice);
    mkdirSync(join(folder, name));
    saved(bytes, `${name}/vmcore`);
    saved('(XEN) Xen BUG at mm.c:1\n', `${name}/console.txt`);
    const ledger = orThrow(await loadLedger([join(folder, name)])());
    const warnings = orThrow(ledger.audit()).findings.filter(({ severity }) => severity === 'warning');
    ledger.close();
    expect(warnings).toMatchObject([{ rule: 'evidence.incomplete', message: expect.stringContaining(advice) }]);
  });

  test('two dumps are not read together', async () => {
    const { left } = await loadLedger([saved(new DumpedHost().dump()), saved(leaking().dump(), 'other')])();
    expect(describeProblem(left)).toContain('several crash dumps');
  });
});
