/** The expected values are Xen's own: those of `xl info`, `xl list`, the debug keys and the boot messages. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { openLedger, orThrow, type Memory, type MemoryPart } from '../../index.js';
import { copyOfLog } from '../release/fixtures.js';
import { inProject, scratchFolder, xenledger } from '../support/cli.js';
import { ledgerOfFiles, ledgerOfText, unpackCaptures } from '../support/evidence.js';
import { figureOf, sumOfParts } from '../support/memory.js';

const MIB = 256;
const captures = unpackCaptures();
const read = (...path: string[]) => readFileSync(join(...path), 'utf8');
const momentsOf = (name: string) =>
  readdirSync(join(captures, name))
    .filter((each) => /^\d-/.test(each))
    .sort();
const MOMENTS = ['zombie', 'limits'].flatMap((name) => momentsOf(name).map((moment) => `${name}/${moment}`));

/** Real output of one idle host. */
const [KEYS, INFO, CLAIMS] = ['debug-keys-gqmHu', 'xl-info-n', 'xl-claims'].map((name) =>
  read(inProject(`test/fixtures/memory/${name}.txt`)),
);
const SYSTEM_RAM = '(XEN) System RAM: 1535MB (1572348kB)\n';

async function memoryOf(...texts: string[]): Promise<Memory> {
  const memory = orThrow((await ledgerOfText(texts.join(''))).memory());
  if (memory.totalPages !== null) expect(sumOfParts(memory)).toBe(memory.totalPages);
  return memory;
}

const partsOf = (parts: readonly MemoryPart[]) =>
  Object.fromEntries(parts.map(({ purpose, pages }) => [purpose, pages]));
const xen = (...lines: string[]) => lines.map((line) => `(XEN) ${line}\n`).join('');

function info(total: number, free: number, more: Record<string, string | number> = {}) {
  const rows = { total_memory: total, free_memory: free, xen_caps: 'xen-3.0-x86_64', ...more, xend_config_format: 4 };
  return Object.entries(rows)
    .map(([key, value]) => `${key.padEnd(23)}: ${value}\n`)
    .join('');
}

/** Each row is an id, a size in MiB, and for `xl claims` the claim. */
function list(...rows: number[][]) {
  const claimed = rows[0].length > 2 ? '  Claimed' : '';
  const lines = rows.map(
    ([id, mib, claim = '']) => `${`vm${id}`.padEnd(40)} ${id} ${mib} 2     -b----   1.0 ${claim}\n`,
  );
  return `Name                                        ID   Mem VCPUs\tState\tTime(s)${claimed}\n${lines.join('')}`;
}

const keyQ = (...domains: [id: number, pages: number, ...more: string[]][]) =>
  xen(
    "'q' pressed -> dumping domain info (now = 1000)",
    ...domains.flatMap(([id, pages, ...more]) => [
      `General information for domain ${id}:`,
      '    refcnt=3 dying=0 pause_count=0',
      `    nr_pages=${pages} xenheap_pages=2 dirty_cpus={} max_pages=${pages + MIB}`,
      '    handle=00000000-0000-0000-0000-000000000000 vm_assist=00000000',
      ...more,
      `Rangesets belonging to domain ${id}:`,
      ...[0, 1].map((vcpu) => `    VCPU${vcpu}: CPU0 [has=F] poll=0 upcall_pend=00 upcall_mask=00`),
    ]),
    'Notifying guest 0:0 (virq 1, port 0)',
  );

describe('the real captures', () => {
  it.each(MOMENTS)('%s agrees with xl info and debug key q', async (moment) => {
    const memory = orThrow((await ledgerOfFiles(join(captures, moment))).memory());
    const printed = read(captures, moment, 'xl-info.txt');
    expect([memory.totalPages, memory.freePages, memory.claimedPages]).toEqual(
      ['total_memory', 'free_memory', 'outstanding_claims'].map((key) => figureOf(printed, key) * MIB),
    );
    const dumped = [...read(captures, moment, 'debug-keys-gq.txt').matchAll(/nr_pages=(\d+)/g)];
    expect(memory.domains.map(({ pages }) => pages)).toEqual(dumped.map(([, pages]) => Number(pages)));
    expect(sumOfParts(memory)).toBe(memory.totalPages);
    expect(memory).toMatchObject({ growth: null, collect: [] });
  });

  it.each(['zombie', 'limits'])('%s as a whole has a moment for each set of dumps', async (name) => {
    const { growth, freePages } = orThrow((await ledgerOfFiles(join(captures, name))).memory());
    const free = momentsOf(name).map(
      (moment) => figureOf(read(captures, name, moment, 'xl-info.txt'), 'free_memory') * MIB,
    );
    const ledger = await ledgerOfFiles(join(captures, name));
    expect(growth?.moments.map(({ seq }) => orThrow(ledger.memory({ at: seq })).freePages)).toEqual(free);
    expect(freePages).toBe(free.at(-1));
    expect(growth?.changes).toEqual([]);
  });

  it('explains what a PVH guest costs, to within the rounding of xl info', async () => {
    const [before, after] = await Promise.all(
      ['3-target-above-maximum', '4-pvh-running'].map(async (moment) =>
        orThrow((await ledgerOfFiles(join(captures, 'limits', moment))).memory()),
      ),
    );
    // libxl gives 256 pages for its one vCPU, and one for each of its 192 MiB.
    expect(after.domains[3].overhead[0]).toMatchObject({ purpose: 'paging-pool', pages: 448, estimated: true });
    expect(Math.abs(after.unexplainedPages! - before.unexplainedPages!)).toBeLessThan(MIB);
  });

  it('names the zombie and what it holds', async () => {
    const { domains, summary } = orThrow((await ledgerOfFiles(join(captures, 'zombie/6-zombie'))).memory());
    expect(domains.filter(({ dying }) => dying)).toMatchObject([{ id: 1, pages: 4 }]);
    expect(summary).toContain('Domain 1 was destroyed, but still holds 16 KiB');
  });
});

describe('partial evidence', () => {
  it('gives the host from xl info alone, and asks for the domains', async () => {
    const memory = await memoryOf(INFO);
    expect(memory).toMatchObject({ totalPages: 1535 * MIB, freePages: 875 * MIB, domains: [], collect: ['`xl list`'] });
    expect(memory.nodes).toEqual([{ node: 0, pages: 1535 * MIB, freePages: 875 * MIB }]);
    expect(memory.notes).toEqual(['The unexplained memory includes the domains whose size is not known.']);
  });

  it('gives the domains from xl list alone, and null for the rest', async () => {
    const memory = await memoryOf(list([0, 1024], [3, 512]));
    expect(memory).toMatchObject({
      totalPages: null,
      freePages: null,
      claimedPages: null,
      xenPages: null,
      unexplainedPages: null,
    });
    expect(memory.domains).toMatchObject([1024, 512].map((mib) => ({ pages: mib * MIB, overheadPages: null })));
    expect(memory.collect[0]).toBe('`xl info`');
  });

  it('says so if nothing is known', async () => {
    const { summary, collect } = await memoryOf(xen('Expanding d3 grant table from 4 to 5 frames'));
    expect([summary, collect]).toEqual([
      "The evidence does not show where the host's memory is.",
      ['`xl info`', '`xl list`'],
    ]);
  });

  it('does not take the total or the free memory from an earlier boot', async () => {
    const banner = xen('Xen version 4.17.7 (a@b) (gcc) debug=n Wed Nov  4 16:52:28 UTC 2026');
    expect(await memoryOf(banner, SYSTEM_RAM, KEYS, banner)).toMatchObject({ totalPages: null, freePages: null });
  });

  it('warns if the free memory is older than the sizes', async () => {
    const { notes, collect, growth } = await memoryOf(list([0, 1024], [3, 512]), info(4096, 2500), list([0, 1024]));
    expect(notes[0]).toContain('earlier dumps');
    expect(collect).toContain('`xl info`');
    expect(growth?.changes).toMatchObject([{ domain: 3, changePages: -512 * MIB }]);
  });

  it('drops estimates that do not fit, and reports figures that contradict each other', async () => {
    expect(await memoryOf(info(4096, 3070), list([0, 1024]))).toMatchObject({
      xenPages: null,
      unexplainedPages: 2 * MIB,
    });
    const { unexplainedPages, notes } = await memoryOf(info(4096, 3500), list([0, 1024]));
    expect([unexplainedPages, notes[0]]).toEqual([-428 * MIB, expect.stringContaining('428 MiB more than the total')]);
  });
});

describe('debug keys m, H and u', () => {
  const from = (start: string, end: string) =>
    KEYS.slice(KEYS.indexOf(`(XEN) ${start}`), end === '' ? undefined : KEYS.indexOf(`(XEN) ${end}`));
  const DUMPS = { m: from('Physical memory', "'H'"), H: from("'H'", "'u'"), u: from("'u'", '') };

  it.each(Object.entries(DUMPS))('%s gives the exact free memory', async (_, dump) => {
    expect(await memoryOf(SYSTEM_RAM, dump)).toMatchObject({ totalPages: 1572348 / 4, freePages: 896504 / 4 });
  });

  it.each([
    ['m', 8],
    ['H', 19],
    ['u', 2],
  ])('%s gives none if it ends after %d lines', async (key, lines) => {
    expect((await memoryOf(SYSTEM_RAM, `${DUMPS[key].split('\n').slice(0, lines).join('\n')}\n`)).freePages).toBe(null);
  });

  it('are one moment together with q, g and the tools, and none of their lines is skipped', async () => {
    const memory = await memoryOf(SYSTEM_RAM, KEYS, CLAIMS, INFO);
    expect(memory).toMatchObject({ totalPages: 393087, freePages: 224126, claimedPages: 0, growth: null, collect: [] });
    expect(partsOf(memory.domains[0].overhead)).toEqual({ 'grant-table': 1, 'grant-active': 6, structures: 1 });
    expect(orThrow((await ledgerOfText(KEYS + CLAIMS + INFO)).info()).sources).toMatchObject([{ skipped: [] }]);
  });

  it('give way to an xl info that differs', async () => {
    expect((await memoryOf(DUMPS.m, info(1535, 800))).freePages).toBe(800 * MIB);
  });

  it('add the DMA heap, and leave out the Xen heap as xl info does', async () => {
    const heaps = ['Xen heap: 64kB', 'heap[19]: 400kB', 'DMA heap: 400kB', 'heap[21]: 8000kB', 'Dom heap: 8000kB'];
    expect(
      (await memoryOf(xen('Physical memory information:', ...heaps.map((heap) => `    ${heap} free`)))).freePages,
    ).toBe(2100);
  });

  it.each([
    ['4.8', 'now-0x4:C9056A40', 'Domain 7'],
    ['4.22', 'now = 20552498064', 'd7'],
  ])('u of Xen %s gives each node and each domain', async (_, now, domain) => {
    const memory = await memoryOf(
      xen(
        `'u' pressed -> dumping numa info (${now})`,
        'NODE0 start->0 size->1000 free->10',
        'NODE1 start->1000 size->1000 free->700',
      ),
      xen(
        'CPU0...3 -> NODE0',
        'Memory location of each domain:',
        `${domain} (total: 512):`,
        '    Node 0: 512',
        '    Node 1: 0',
      ),
    );
    expect(memory).toMatchObject({
      freePages: 710,
      domains: [{ id: 7, pages: 512 }],
      nodes: [{ freePages: 10 }, { freePages: 700 }],
    });
  });
});

describe('claims', () => {
  const host = info(8192, 5000, { outstanding_claims: 1536 });

  it('are counted once if xl list includes them', async () => {
    const memory = await memoryOf(host, list([0, 1024], [4, 2048]));
    expect(memory).toMatchObject({ claimedPages: 1536 * MIB, unexplainedPages: 40 * MIB });
    expect(memory.collect).toContain('`xl claims`');
  });

  it("are a domain's overhead if xl claims shows whose they are", async () => {
    const memory = await memoryOf(host, list([0, 1024], [4, 2048]), list([0, 1024, 0], [4, 2048, 1536]));
    expect(memory).toMatchObject({ unexplainedPages: 40 * MIB, growth: null });
    expect(memory.domains[1]).toMatchObject({ pages: 512 * MIB, overheadPages: 1536 * MIB });
  });

  it("are Xen's if debug key q gives the sizes, which leave them out", async () => {
    const memory = await memoryOf(host, keyQ([0, 1024 * MIB], [4, 512 * MIB]));
    expect(partsOf(memory.xen).claims).toBe(1536 * MIB);
    expect(memory.unexplainedPages).toBe(40 * MIB - 4);
  });
});

describe("Xen's own memory", () => {
  it('has the crash kernel, the shared pages and the two tables', async () => {
    const memory = await memoryOf(
      xen('Kdump: 256MB (262144kB) at 0x6c00000'),
      info(65536, 1000, { sharing_used_memory: 30, sharing_freed_memory: 90 }),
    );
    expect(partsOf(memory.xen)).toEqual({
      'frame-table': 512 * MIB,
      'crash-kernel': 256 * MIB,
      m2p: 128 * MIB,
      'shared-pages': 30 * MIB,
    });
  });

  it('has a larger frame table and no M2P table on 64-bit Arm', async () => {
    expect(partsOf((await memoryOf(info(4096, 1000, { xen_caps: 'xen-3.0-aarch64 xen-3.0-armv7l' }))).xen)).toEqual({
      'frame-table': 56 * MIB,
    });
  });

  it.each([
    ['HAP', { xen_version: '4.17.7' }, 'hap', 512 + 1024],
    ['HAP before 4.17', { xen_version: '4.14.6' }, 'hap', 512 + 2048],
    ['shadow paging', { xen_version: '4.20.0' }, 'shadow', 512 + 2048],
    ['Arm', { xen_version: '4.19.1', xen_caps: 'xen-3.0-aarch64' }, 'hap', 512 + 1024 + 128],
  ])("estimates libxl's paging pool for %s", async (_, more, mode, pages) => {
    const guest = `    paging assistance: ${mode} refcounts translate external `;
    const { domains } = await memoryOf(info(8192, 5000, more), keyQ([0, 1024 * MIB], [1, 1024 * MIB, guest]));
    expect(domains.map(({ overhead }) => partsOf(overhead)['paging-pool'])).toEqual([undefined, pages]);
  });
});

describe('growth', () => {
  const days = [3000, 2950, 2890].map((free, day) => info(8192, free) + list([0, 4096], [1, 1000 + 10 * day]));

  it('finds memory that leaks between dumps', async () => {
    const { growth } = await memoryOf(...days);
    expect(
      growth?.changes.map(({ part, changePages, keepsGrowing }) => [part, changePages / MIB, keepsGrowing]),
    ).toEqual([
      ['unexplained', 90, true],
      ['pages', 20, true],
      ['free', -110, false],
    ]);
  });

  it('does not take rounding, or a dump that was missing at first, for growth', async () => {
    const sizes = list([0, 4096], [1, 1000]);
    const { growth } = await memoryOf(info(8192, 3000), info(8192, 3000), sizes, info(8192, 2999), sizes);
    expect(growth?.changes.map(({ part }) => part)).toEqual(['free']);
  });

  it('takes a second copy of a dump, or a total that becomes exact, for no change', async () => {
    const dump = keyQ([0, 1024 * MIB]);
    expect(await memoryOf(dump, info(4096, 3000), dump)).toMatchObject({
      growth: null,
      notes: [expect.stringContaining('No dump shows')],
    });
    const { growth } = await memoryOf(SYSTEM_RAM, info(1535, 875), info(1535, 875), KEYS);
    expect(growth?.changes).toEqual([]);
  });

  it('is what the command prints after the answer', () => {
    const { status, stdout } = xenledger(['memory', '-'], days.join(''));
    expect(status).toBe(0);
    expect(stdout).toMatch(/^The host has 8,192 MiB, and 2,890 MiB is free\./);
    expect(stdout).toMatch(/^Unexplained memory +16 MiB +106 MiB +\+90 MiB +keeps growing$/m);
  });
});

describe('a recording', async () => {
  const workload = await ledgerOfFiles(inProject('test/fixtures/recordings/workload.jsonl.br'));

  it('has the total of the boot messages, and leaves nothing unexplained', () => {
    const { marks } = orThrow(workload.info());
    for (let at = 10; at <= marks.at(-1)!.seq; at += 97) {
      const memory = orThrow(workload.memory({ at }));
      expect(memory, `at ${at}`).toMatchObject({ totalPages: 1572348 / 4, unexplainedPages: 0, recorded: true });
      expect(sumOfParts(memory)).toBe(memory.totalPages);
    }
  });

  it('has the paging pool that the toolstack set, and the status frame of a version 2 table', () => {
    const { domains, xen: own } = orThrow(workload.memory({ at: 'guests' }));
    // test/mutants/workload.txt sets this pool. Xen's least pool for HAP has 256 pages.
    expect(partsOf(domains[4].overhead)['paging-pool']).toBe(300);
    expect(partsOf(domains[5].overhead)).toMatchObject({ 'paging-pool': 256, 'grant-status': 1 });
    expect(partsOf(own)).toMatchObject({ 'frame-table': 12 * MIB, m2p: 4 * MIB });
    expect([...own, ...domains.flatMap(({ overhead }) => overhead)].filter(({ estimated }) => estimated)).toEqual([]);
  });

  it('shows the changes of a stretch, which add up to nothing', () => {
    expect(orThrow(workload.memory()).growth).toBe(null);
    const { changes } = orThrow(workload.memory({ from: 10, to: 'guests' })).growth!;
    expect(changes).toContainEqual(expect.objectContaining({ part: 'paging-pool', domain: 4, changePages: 300 }));
    expect(changes.reduce((sum, { changePages }) => sum + changePages, 0)).toBe(0);
    expect(orThrow(orThrow(workload.cursor('guests')).memory()).freePages).toBe(changes.at(-1)!.pages.at(-1));
  });

  const folder = scratchFolder();
  it('of format 1 has the same total', () => {
    const ledger = orThrow(openLedger(copyOfLog('recorded', folder)));
    const memory = orThrow(ledger.memory());
    ledger.close();
    expect(memory).toMatchObject({ totalPages: 1572348 / 4, unexplainedPages: 0, recorded: true });
    expect(sumOfParts(memory)).toBe(memory.totalPages);
  });
});
