/** Rotated and overlapping logs, reboots, and evidence from several hosts. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { importInputs, type ImportOptions } from '../../capture/import/import.js';
import { rotationOf } from '../../domain/rotations.js';
import { loadLedger, orThrow } from '../../index.js';
import { isReboot } from '../../projections/boots.js';
import { applyEvent, createHost } from '../../projections/host.js';
import { contentsOf, folderOf, refusal, storeWrite, XL_LIST } from '../capture/import/evidence.js';
import { memoryLog } from '../events/support.js';
import { inProject } from '../support/cli.js';
import { unpackCaptures } from '../support/evidence.js';

type Files = Record<string, string | Buffer>;

const fixture = (name: string) => inProject(`test/fixtures/cases/files/${name}`);
const findingsOf = async (paths: string[], options: ImportOptions = {}) =>
  orThrow(orThrow(await loadLedger(paths, options)()).audit()).findings;

async function logOf(files: Files | string, options: ImportOptions = {}, log = memoryLog()) {
  await importInputs(log, [typeof files === 'string' ? files : folderOf(files)], options);
  return log;
}

type Log = ReturnType<typeof memoryLog>;
const cited = (log: Log, kind: 'notice' | 'gap') =>
  [...log.read({ kinds: [kind] })].map(({ source, place }) => `${basename(log.get(source).name)}:${place}`);
const domainsOf = (log: Log) => [...log.read({ kinds: ['notice'] })].map(({ notice }) => notice.domain);
const writes = (log: Log) =>
  [...log.read({ kinds: ['xenstore'] })].flatMap(({ ops }) =>
    ops.filter(({ op }) => op === 'write').map(({ value }) => value),
  );

function rebootsOf(log: Log) {
  const host = createHost();
  return [...log.read()].filter((event) => [isReboot(host, event), applyEvent(host, event)][0]).length;
}

const refusals = (...domains: number[]) => domains.map((domain) => refusal(domain)).join('');
const stamped = (...domains: number[]) => domains.map((id) => refusal(id, `[   ${id}.000001] `)).join('');
const leak = (ref: number) => `xen:grant_table: WARNING: g.e. 0x${ref} still in use!`;
const syslog = (time: string, host: string, rest: string) => `Jan  5 ${time} ${host} ${rest}\n`;
const named = (time: string, host: string, name: string) =>
  syslog(time, host, `oxenstored:  A11          write     /local/domain/4/name ${name}`);
const xlInfo = (host: string) => `host                   : ${host}\ntotal_memory           : 8192\n`;
const XEN_BANNER = '(XEN) Xen version 4.17.5 (builder@example.org) (gcc 12.2.0) debug=n\n';
const LINUX_BANNER = 'Linux version 6.1.0 (b@example.org) #1 SMP';

describe('rotation', () => {
  test('a transaction that spans the cut is whole', async () => {
    expect(await findingsOf([fixture('01-rotated-transaction.d')])).toEqual([]);
  });

  test('within one second, the older file comes first', async () => {
    expect(writes(await logOf(fixture('03-rotated-same-second.d')))).toEqual(['web', '1000', '2000', '1']);
  });

  test.each([
    [
      [
        'x.log.10',
        ...[9, 8, 7, 6, 5, 4, 3].map((number) => `x.log.${number}`),
        'x.log.2.gz',
        'x.log.1',
        'x.log.0',
        'x.log',
      ],
    ],
    [['x.old', 'x']],
    [['x-20260228.gz', 'x-20260301', 'x']],
    [['x.2026-03-01', 'x.2026-03-02', 'x']],
    [['x-2026030109', 'x-2026030110']],
  ])('%j are one stream, in a folder or as arguments', async (names) => {
    const contents = names.map((name, index) => [
      name,
      name.endsWith('.gz') ? gzipSync(refusal(index + 1)) : refusal(index + 1),
    ]);
    const folder = folderOf(Object.fromEntries(contents));
    for (const paths of [[folder], names.toReversed().map((name) => join(folder, name))]) {
      const log = memoryLog();
      await importInputs(log, paths);
      expect(cited(log, 'notice')).toEqual(names.map((name) => `${name}:1`));
      expect([...log.read({ kinds: ['gap', 'seam'] })]).toEqual([]);
    }
  });

  test('a line may span the cut, a file may lack its last newline, and the current log may be empty', async () => {
    const text = refusals(1, 2, 3);
    const cut = refusal(1).length + 20;
    const log = await logOf({ 'x.3': text.slice(0, cut), 'x.2': text.slice(cut, -1), 'x.1': refusals(4), x: '' });
    expect(domainsOf(log)).toEqual([1, 2, 3, 4]);
    expect(cited(log, 'notice')).toEqual(['x.3:1', 'x.3:2', 'x.2:2', 'x.1:1']);
  });

  test.each([
    ['x.3', 'x.1', 'x'],
    ['x-20260301', 'x-20260303', 'x-20260304'],
  ])('a rotation is missing between %s and %s', async (...names) => {
    const log = await logOf(Object.fromEntries(names.map((name, index) => [name, refusal(index + 1)])));
    expect(cited(log, 'gap')).toEqual([`${names[1]}:1`]);
    expect(cited(log, 'notice')).toEqual(names.map((name) => `${name}:1`));
  });

  test('a later import adds only what is new', async () => {
    const log = await logOf({ 'x.2.gz': gzipSync(refusals(1)), 'x.1': refusals(2), x: refusals(3) });
    const later = {
      'x.3.gz': gzipSync(refusals(2)),
      'x.2.gz': gzipSync(refusals(3, 4)),
      'x.1': refusals(5),
      x: refusals(6),
    };
    await logOf(later, {}, log);
    await logOf(later, {}, log);
    expect(domainsOf(log)).toEqual([1, 2, 3, 4, 5, 6]);
    expect(cited(log, 'notice').slice(3)).toEqual(['x.2.gz:2', 'x.1:1', 'x:1']);
    expect([...log.read({ kinds: ['gap', 'seam'] })]).toEqual([]);
  });

  test('lists that were numbered by hand keep their order', async () => {
    const log = await logOf({ 'xl-list.1': XL_LIST, 'xl-list.2': XL_LIST.replace('224', '100') });
    expect([...log.read({ kinds: ['observation'] })].map(({ source }) => basename(log.get(source).name))).toEqual([
      'xl-list.1',
      'xl-list.2',
    ]);
  });

  test('a guest console is one in any rotation', () => {
    expect(rotationOf('a/guest-web.log-20260301.zst').log).toBe('a/guest-web.log');
  });

  const captures = unpackCaptures();
  test.each([
    ['zombie', 1],
    ['limits', 4],
  ])(
    'the capture %s gives the same findings when it is rotated with seed %d',
    async (capture, seed) => {
      let state = seed;
      const random = (limit: number) => (state = (state * 48271) % 2147483647) % limit;
      const [whole, rotated]: Files[] = [{}, {}];
      for (const path of readdirSync(join(captures, capture), { recursive: true, encoding: 'utf8' }).sort()) {
        if (statSync(join(captures, capture, path)).isDirectory()) continue;
        const bytes = readFileSync(join(captures, capture, path));
        const name = path.replace(/\.gz$/, '');
        const text = (name === path ? bytes : gunzipSync(bytes)).toString('latin1');
        whole[name] = Buffer.from(text, 'latin1');
        const lines = text.split(/(?<=\n)/);
        const cuts = [0, ...[1, 2, 3].map(() => random(lines.length)).sort((a, b) => a - b), lines.length];
        for (const [index, ending] of ['.3.gz', '.2', '.1', ''].entries()) {
          const part = Buffer.from(lines.slice(cuts[index], cuts[index + 1]).join(''), 'latin1');
          rotated[name + ending] = index === 0 ? gzipSync(part) : part;
        }
      }
      const [before, after] = [folderOf(whole), folderOf(rotated)];
      const told = async (folder: string) =>
        (await findingsOf([folder])).map(({ rule, severity, domain, count, message }) => [
          rule,
          severity,
          domain,
          count,
          message.replaceAll(folder, '').replace(/\b(event|#) ?\d+/g, ''),
        ]);
      const expected = await told(before);
      expect(expected).not.toEqual([]);
      expect(await told(after)).toEqual(expected);
      expect(contentsOf(await logOf(after)).length).toBe(contentsOf(await logOf(before)).length);
    },
    60_000,
  );
});

describe('overlap', () => {
  const badFlags = (from: number, to: number) =>
    Array.from(
      { length: to - from },
      (_, index) => `(XEN) [    0.${from + index}00000] grant_table.c:803:d0v6 Bad flags (0) or dom (0); expected d0\n`,
    ).join('');

  test.each([
    ['a', 'b'],
    ['b', 'a'],
    ['x.1', 'x'],
  ])('ten messages in %s and %s count ten times', async (first, second) => {
    const folder = folderOf({ [first]: badFlags(0, 8), [second]: badFlags(2, 10) });
    expect(await findingsOf([folder])).toMatchObject([{ count: 10 }]);
  });

  const logged = (text: string) => text.replace(/^(?=.)/gm, '[2026-03-01 10:00:00] ');
  test.each<[string, Files, number[]]>([
    ['a ring without stamps', { a: refusals(1, 2, 2, 3), b: refusals(2, 3, 3, 4) }, [1, 2, 2, 3, 3, 4]],
    [
      'a console log and a ring',
      { 'hypervisor.log': logged(refusals(1, 2, 2, 3)), 'xl-dmesg': refusals(2, 2, 3) },
      [1, 2, 2, 3],
    ],
    [
      'the same with stamps',
      { 'hypervisor.log': logged(stamped(1, 2, 2, 3)), 'xl-dmesg': stamped(2, 2, 3) },
      [1, 2, 2, 3],
    ],
    ['files that only share a message', { a: refusals(1, 2, 3), b: refusals(4, 2, 5) }, [1, 2, 3, 4, 2, 5]],
    ['a true repeat at the cut', { 'x.1': stamped(1, 2), x: stamped(2, 3) }, [1, 2, 2, 3]],
  ])('%s', async (_, files, domains) => expect(domainsOf(await logOf(files))).toEqual(domains));

  test('kern.log, syslog, messages, the journal and dmesg hold the same lines', async () => {
    const lines = (prefix: (ref: number) => string, refs = [1, 2, 2, 3]) =>
      refs.map((ref) => `${prefix(ref)}${leak(ref)}\n`).join('');
    const classic = (ref: number) => `Jan  5 10:00:0${ref} pine kernel: [   ${ref}.500000] `;
    const log = await logOf({
      'kern.log': lines(classic),
      syslog: lines((ref) => `2026-01-05T10:00:0${ref}.1+01:00 pine kernel: [   ${ref}.500000] `),
      messages: lines(classic, [1, 3]),
      'journal.txt': lines((ref) => `Jan 05 10:00:0${ref} pine kernel: `, [2, 3]),
      dmesg: lines((ref) => `[   ${ref}.500000] `, [2, 2, 3]),
    });
    expect(cited(log, 'notice')).toEqual(['kern.log:1', 'kern.log:2', 'kern.log:3', 'kern.log:4']);
  });

  test('two guests may print the same', async () => {
    const line = `[    1.500000] ${leak(1)}\n`;
    expect(cited(await logOf({ 'guest-a.log': `a\n${line}`, 'guest-b.log': `b\n${line}` }), 'notice')).toHaveLength(2);
  });

  test('two copies of the access log count once', async () => {
    const text = (...seconds: number[]) =>
      seconds.map((second) => storeWrite(`10:00:0${second}.000`, `k${second}`)).join('');
    expect(writes(await logOf({ a: text(1, 2, 3), b: text(2, 3, 4) }))).toHaveLength(4);
  });
});

describe('reboots', () => {
  test('what XenStore held before a reboot is not a leftover', async () => {
    expect(await findingsOf([fixture('06-reboot-syslog.log')])).toEqual([]);
  });

  const old = named('07:00:00', 'pine', 'old');
  const banner = (host: string) => syslog('08:00:00', host, `kernel: [    0.000000] ${LINUX_BANNER}`);
  const daemon = syslog('08:00:05', 'pine', 'oxenstored:  A1           write     /local/domain/0/domid 0');
  const leaking = (host: string) => syslog('07:00:00', host, `kernel: ${leak(1)}`);
  const noise = syslog('07:00:00', 'pine', 'kernel: [    5.000000] usb 1-1: new device').repeat(5000);
  const dmesg = `[    9.000000] ${leak(1)}\n[    0.000000] ${LINUX_BANNER}\n`;
  test.each<[string, Files, number]>([
    ["Xen's banner at the start of a rotation", { 'x.1': refusal(1), x: XEN_BANNER }, 1],
    ["dom0's banner", { syslog: old + banner('pine') }, 1],
    [
      "dom0's banner, if another file shows that it is dom0",
      { 'kern.log': leaking('pine') + banner('pine'), info: xlInfo('pine') },
      1,
    ],
    ["dom0's banner in a large syslog", { syslog: noise + old + noise + banner('pine') + noise }, 1],
    ["dom0's own dmesg", { 'dom0-dmesg': dmesg }, 1],
    ['-- Reboot --', { journal: `${old}-- Reboot --\n${named('08:00:00', 'pine', 'new')}` }, 1],
    ['a daemon that starts again', { syslog: old + daemon }, 1],
    ['three signs of one boot', { journal: `${old}-- Boot ${'a1'.repeat(16)} --\n${banner('pine')}${daemon}` }, 1],
    ['the boot that a log begins with', { syslog: banner('pine') + daemon + named('08:01:00', 'pine', 'new') }, 0],
    ["a guest's console", { 'guest-web.log': dmesg, syslog: old }, 0],
    ["a guest's syslog", { 'web.log': leaking('elm') + banner('elm'), syslog: old }, 0],
  ])('%s', async (_, files, reboots) => expect(rebootsOf(await logOf(files))).toBe(reboots));
});

describe('hosts', () => {
  test('two hosts are refused, and --host chooses', async () => {
    const folder = fixture('04-two-hosts.d');
    await expect(logOf(folder)).rejects.toThrow(/2 hosts: host-a \(in .*\) and host-b \(in .*--host NAME/);
    expect(await findingsOf([folder], { host: 'host-a' })).toMatchObject([
      { rule: 'domain.zombie', severity: 'warning' },
    ]);
    expect(await findingsOf([folder], { host: 'host-b' })).toEqual([]);
    await expect(logOf(folder, { host: 'oak' })).rejects.toThrow(
      /does not name the host oak; it names host-a and host-b/,
    );
  });

  test('one syslog may have two hosts', async () => {
    const file = fixture('04b-two-hosts-syslog.log');
    await expect(logOf(file)).rejects.toThrow(/2 hosts/);
    expect(writes(await logOf(file, { host: 'HOST-B' }))).toEqual(['db']);
  });

  test('a log keeps its host', async () => {
    const log = await logOf({ info: xlInfo('pine') });
    await logOf({ syslog: named('07:00:00', 'pine.example.org', 'web') }, {}, log);
    const manifest = 'xenledger manifest 1\nhost name=oak\n';
    await expect(logOf({ manifest }, {}, log)).rejects.toThrow(/has evidence of the host pine, not of oak/);
  });

  test.each(['localhost', 'localhost.localdomain', '(none)', 'dom0', 'Pine.example.org'])(
    '%s is no second host',
    async (name) => {
      expect(writes(await logOf({ info: xlInfo(name), syslog: named('07:00:00', 'pine', 'web') }))).toEqual(['web']);
    },
  );

  test("files without a name, and a guest's syslog, go with the host of their folder", async () => {
    const files = {
      'a/dumps/info': xlInfo('pine'),
      'a/logs/console': refusal(1),
      'a/web.log': syslog('07:00:00', 'elm', `kernel: ${leak(1)}`),
      'b/info': xlInfo('oak'),
      'b/console': refusal(2),
      stray: refusal(3),
    };
    const log = memoryLog();
    const { skippedFiles } = await importInputs(log, [folderOf(files)], { host: 'pine' });
    expect(cited(log, 'notice')).toEqual(['console:1', 'web.log:1']);
    expect(domainsOf(log)[0]).toBe(1);
    expect(skippedFiles.map(({ name }) => basename(name))).toEqual(['stray']);
  });
});
