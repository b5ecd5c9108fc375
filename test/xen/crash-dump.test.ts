/** Crashes real Xen, and holds its dump against what the debug keys printed just before. */
import { execFileSync, spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync, readSync, statSync, truncateSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { prepareLab } from '../../capture/recorder/machine/lab.js';
import { readElf } from '../../capture/xen-builds/elf.js';
import { hex } from '../../domain/ids.js';
import { openLog } from '../../events/log/log.js';
import { loadLedger, orThrow } from '../../index.js';
import { hostAt } from '../../replay/seek.js';
import { patched, readFunctions } from '../mutants/disassembly.js';
import { findSites } from '../mutants/sites.js';
import { MAIN, scratchFolder, xenledger, xenledgerJson } from '../support/cli.js';
import { againstG, againstQ, bookkeepingAgainstKeys } from './accounts/compare.js';
import { dumpedCounts, dumpedDomains } from './accounts/debug-keys.js';
import { crashXen } from './crash/machine.js';
import { segmentsOf } from './crash/vmcore.js';

const SECRET = 'a-secret-of-the-guest';
const folder = scratchFolder();
const lab = orThrow(await prepareLab(console.error)());
const auditOf = (...args: string[]) => xenledgerJson('audit', ...args);
const above = (severity: string, { findings }) => findings.filter((finding) => finding.severity === severity);
const rulesOf = (findings) => findings.map(({ rule }) => rule).sort();

describe('the dump of unmodified Xen', () => {
  const log = join(folder, 'dump.db');
  let dump: string, output: string;
  beforeAll(async () => {
    ({ dump, output } = await crashXen(lab, join(folder, 'unmodified'), 'crash', { cpus: 2 }));
    expect(xenledger(['import', log, dump, '--xen-syms', lab.xenSyms]).status).toBe(0);
  });

  function copy(name: string): string {
    execFileSync('cp', ['--sparse=always', dump, join(folder, name)]);
    return join(folder, name);
  }

  it('has the domains, grants and counts that the debug keys printed', () => {
    const opened = openLog(log, 'read');
    const host = hostAt(opened, opened.length);
    opened.close();
    expect([host.complete, dumpedDomains(output).length]).toEqual([true, 4]);
    expect([againstQ, againstG, bookkeepingAgainstKeys].flatMap((against) => against(host, output))).toEqual([]);
  });

  it('has the memory that xl info printed', () => {
    const { totalPages, freePages, unexplainedPages } = xenledgerJson('memory', log);
    const mib = (name: string) => Number(new RegExp(`^${name}_memory +: (\\d+)`, 'm').exec(output)![1]);
    expect([totalPages >> 8, freePages >> 8, unexplainedPages]).toEqual([mib('total'), mib('free'), 0]);
  });

  it('has the crash as its only error, and every rule about a state holds', () => {
    const audit = auditOf(dump);
    expect([above('error', audit), above('warning', audit)].map(rulesOf)).toEqual([['xen.crashed'], ['domain.zombie']]);
    const holding = audit.rules.filter(({ verdict, checked }) => verdict === 'holds' && checked > 0);
    const ofFrames = ['references', 'conservation', 'freed-in-use', 'leaked', 'type-exclusive', 'translation'];
    const others = [
      'p2m.authorised',
      'grant.authorised',
      'grant.balanced',
      'pagetable.validated',
      'shared-info.stable',
    ];
    expect(rulesOf(holding)).toEqual(expect.arrayContaining([...ofFrames.map((id) => `frame.${id}`), ...others]));
    expect(audit.rules.find(({ rule }) => rule === 'transfer.accepted').verdict).toBe('unknown');
  });

  it('names who holds the zombie, and each mapping of its frames', () => {
    const { holders } = xenledgerJson('why', log, 'domain', '2');
    expect(holders.map(({ domain, ref }) => `${domain}:${ref}`).join(' ')).toBe('0:8 0:9 0:10 0:11 1:12 1:13');
    const { summary } = xenledgerJson('why', log, 'frame', holders.at(-1).mfn);
    expect(summary).toMatch(/held by domain 1's mapping of .*writable entry \d+ of domain 1's L1 table/);
  });

  it("leaves a guest's data out of the log", () => {
    expect(spawnSync('grep', ['-qaF', SECRET, dump]).status).toBe(0);
    expect([readFileSync(log).includes(SECRET), xenledger(['export', log]).stdout.includes(SECRET)]).toEqual([
      false,
      false,
    ]);
    expect(statSync(log).size).toBeLessThan(statSync(dump).size / 1000);
  });

  it('follows the logs that are imported with it, and is imported only once', () => {
    const names = join(folder, 'xenstore-ls.txt');
    writeFileSync(names, '/local/domain/2/name = "lingerer"   (n0,r2)\n');
    const [zombie] = above('warning', auditOf(dump, names)).filter(({ rule }) => rule === 'domain.zombie');
    expect(zombie.message).toMatch(/^Domain 2 \(lingerer\) was destroyed.*dom0 maps its frames/);
    expect(xenledgerJson('import', log, dump).events).toBe(0);
  });

  it('names the build and its package if there are no symbols, and refuses those of another build', () => {
    const env = { ...process.env, XDG_CACHE_HOME: join(folder, 'empty') };
    const without = spawnSync(process.execPath, [MAIN, 'audit', dump], { env, encoding: 'utf8' });
    const { buildId } = orThrow(readElf(lab.xenSyms));
    expect([without.status, without.stderr]).toEqual([2, expect.stringContaining(`build id ${buildId}`)]);
    expect(without.stderr).toContain(`-amd64-dbg, version ${lab.xenVersion}`);
    const other = readFileSync(lab.xenSyms);
    other[other.indexOf(Buffer.from(buildId!, 'hex'))]! ^= 1;
    writeFileSync(join(folder, 'other-syms'), other);
    const wrong = xenledger(['audit', dump, '--xen-syms', join(folder, 'other-syms')]);
    expect([wrong.status, wrong.stderr]).toEqual([2, expect.stringContaining('is from another build')]);
  });

  it.each([0.001, 0.5, 0.999])('gives what can be read if only %d of it is there', (share) => {
    const cut = copy('cut');
    truncateSync(cut, Math.floor(share * statSync(dump).size));
    const audit = auditOf(cut);
    expect(rulesOf(above('error', audit))).toEqual(['xen.crashed']);
    expect(rulesOf(above('warning', audit))).toContain('evidence.incomplete');
  });

  it("survives wild words in the frames of the domains' own structures", async () => {
    const opened = openLog(log, 'read');
    const { uses, tables } = [...opened.read({ kinds: ['start'] })][0]!.effects;
    opened.close();
    const frames = [...uses, ...tables.slice(0, 8)].map(({ mfn }) => mfn!);
    const [path, page] = [copy('wild'), Buffer.alloc(4096)];
    const file = openSync(path, 'r+');
    readSync(file, page, 0, page.length, 0);
    const segments = segmentsOf(page).filter(({ isMemory }) => isMemory);
    let state = 15;
    const random = (limit: number) => (state = (state * 48271) % 2147483647) % limit;
    for (let round = 0; round < 12; round++) {
      for (let word = 0; word < 12; word++) {
        const address = frames[random(frames.length)]! * 4096;
        const segment = segments.find((each) => address >= each.address && address < each.address + each.size)!;
        const at = segment.offset + address - segment.address;
        readSync(file, page, 0, page.length, at);
        const filled = Array.from({ length: 512 }, (_, index) => 8 * index).filter(
          (each) => page.readBigUInt64LE(each) !== 0n,
        );
        const wild = [
          BigInt(random(2 ** 31)),
          0xffff830000000000n + BigInt(frames[random(frames.length)]! * 4096),
          2n ** 64n - 1n,
        ];
        page.writeBigUInt64LE(wild[random(wild.length)]!, filled[random(filled.length || 1)] ?? 0);
        writeSync(file, page, 0, page.length, at);
      }
      const ledger = orThrow(await loadLedger([path])());
      expect(rulesOf(orThrow(ledger.audit()).findings)).toContain('xen.crashed');
      expect(orThrow(ledger.verify()).damage).toEqual([]);
      ledger.close();
    }
    closeSync(file);
  });
});

const functions = readFunctions(lab.xenSyms);

function crashMutant(site: string, cpus: number) {
  const { patch } = findSites(functions).find(({ name }) => name === site);
  const xen = join(folder, 'xen');
  writeFileSync(xen, patched(readFileSync(lab.xen), functions[0].address, patch));
  return crashXen(lab, join(folder, 'mutant'), 'crash-after-copy', { xen, cpus });
}

it('the dump of a panic gives the panic, and what its call left half done is a note', async () => {
  const audit = auditOf((await crashMutant('relinquish_memory:get_page:1', 2)).dump);
  expect(above('error', audit)).toMatchObject([{ rule: 'xen.crashed', origin: { function: 'relinquish_memory' } }]);
  expect(above('warning', audit)).toEqual([]);
  const note = above('note', audit).find(({ rule }) => rule === 'frame.references');
  expect(note).toMatchObject({
    domain: 1,
    message: expect.stringContaining('in the middle of a call (in relinquish_memory)'),
  });
});

it('the dump of a Xen that leaks a reference shows that frame', async () => {
  const { dump, output } = await crashMutant('gnttab_copy_release_buf:put_page:1', 1);
  // Debug key q lists the frames of a domain that has so few.
  const [left, ...others] = dumpedCounts(output.split(/General information for domain [12]:/)[1]!);
  expect([left!.general, others]).toEqual([1, []]);
  const errors = above('error', auditOf(dump));
  expect(errors.find(({ domain }) => domain === 1)).toMatchObject({
    rule: 'frame.references',
    frames: [hex(left!.mfn)],
  });
  expect([...new Set(rulesOf(errors))]).toEqual(['frame.references', 'xen.crashed']);
});
