import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { importInputs } from '../../capture/import/import.js';
import { refusal, XL_LIST } from '../capture/import/evidence.js';
import { memoryLog } from '../events/support.js';
import { inProject, MAIN, scratchFolder, xenledger, xenledgerJson } from '../support/cli.js';

const scratch = scratchFolder();
function folderOf(files: Record<string, string | Buffer>) {
  const folder = mkdtempSync(join(scratch, 'in-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

const caseFile = (name: string) => inProject(`test/fixtures/cases/files/${name}`);
const sh = (cwd: string, script: string) => execFileSync('sh', ['-ec', script], { cwd, maxBuffer: 1 << 28 });
const packed = (tool: string, input: string | Buffer) =>
  execFileSync('sh', ['-c', `${tool} -c`], { input, maxBuffer: 1 << 28 });
const hash = (seed: number) => createHash('sha256').update(String(seed)).digest();
const PICTURE = Buffer.concat(Array.from({ length: 100 }, (_, seed) => hash(seed)));
/** A message of Xen, then lines that hardly shrink, and then another message. */
const LONG_LOG = [
  refusal(1),
  ...Array.from({ length: 6000 }, (_, seed) => `(XEN) line ${hash(seed).toString('hex')}\n`),
  refusal(2),
].join('');

/** The domains that the messages name, and each file that was not read whole with its kind of loss. */
async function imported(path: string) {
  const log = memoryLog();
  await importInputs(log, [path]);
  const unread = [...log.read({ kinds: ['source'] })].flatMap((source) => source.unread);
  return {
    domains: [...log.read({ kinds: ['notice'] })].map(({ text }) => Number(/for d(\d+)/.exec(text)?.[1])),
    unread: unread.map(({ name, loss }) => `${name.slice(path.length)} ${loss}`.trim()),
    reasons: unread.map(({ reason }) => reason),
  };
}
const importedBytes = (bytes: Buffer) => imported(join(folderOf({ file: bytes }), 'file'));
const incomplete = (path: string) =>
  xenledgerJson('audit', path).findings.filter(({ rule }) => rule === 'evidence.incomplete');

describe.each(['gzip', 'xz', 'bzip2 -1', 'zstd'])('%s', (tool) => {
  const whole = packed(tool, LONG_LOG);

  test('streams in a row are all read', async () => {
    const bytes = Buffer.concat([whole, packed(tool, ''), packed(tool, refusal(3))]);
    expect(await importedBytes(bytes)).toMatchObject({ domains: [1, 2, 3], unread: [] });
  });

  test('a cut leaves the start', async () => {
    const bytes = whole.subarray(0, whole.length * 0.8);
    expect(await importedBytes(bytes)).toMatchObject({ domains: [1], unread: ['cut-off'] });
  });

  test('damage leaves the start', async () => {
    const { domains, unread } = await importedBytes(Buffer.from(whole).fill(0x55, 150_000, 150_100));
    expect([domains[0], unread]).toEqual([1, ['damaged']]);
  });

  test('other data after the stream is reported', async () => {
    const bytes = Buffer.concat([packed(tool, refusal(1)), PICTURE]);
    expect(await importedBytes(bytes)).toMatchObject({ domains: [1], unread: ['damaged'] });
  });
});

test.each([
  ['xz --lzma2=dict=128MiB,mf=hc3', /dictionary of more than 64 MiB/],
  ['zstd --long=30', /window of more than 128 MiB/],
])('%s needs too much memory', async (tool, message) => {
  await expect(importedBytes(packed(tool, refusal(1)))).rejects.toThrow(message);
});

describe('archives', () => {
  const folder = folderOf({ a: refusal(3), b: LONG_LOG, c: refusal(4) });
  const zip = (options: string) => sh(folder, `rm -f z.zip; zip -q ${options} z.zip a b c; cat z.zip`);

  describe.each([
    ['zip', () => zip('')],
    ['stored zip', () => zip('-0')],
    ['zip64', () => zip('-fz')],
    ['zip with bzip2', () => zip('-1 -Z bzip2')],
    ['zip from a pipe', () => sh(folder, 'zip -q - a b c | cat')],
    ['tar', () => sh(folder, 'tar -c a b c')],
  ])('%s', (_, make) => {
    test('is read', async () => {
      expect(await importedBytes(make())).toMatchObject({ domains: [3, 1, 2, 4], unread: [] });
    });

    test('gives what is before a cut', async () => {
      const { domains, unread } = await importedBytes(make().subarray(0, 150_000));
      expect([domains, unread.at(-1)]).toEqual([[3, 1], 'cut-off']);
    });
  });

  test('a wrong checksum in a zip archive is damage', async () => {
    expect((await importedBytes(zip('-0').fill('x', 5000, 5001))).unread).toEqual(['/b damaged']);
  });

  test('a tar archive is read on after a damaged header', async () => {
    const bytes = sh(folder, 'tar -c a b c').fill('x', 1024, 1030);
    expect(await importedBytes(bytes)).toMatchObject({ domains: [3, 4], unread: ['damaged'] });
  });

  test('encryption and other methods are named', async () => {
    await expect(importedBytes(zip('-P secret'))).rejects.toThrow(/file\/a \(it is encrypted/);
    const bytes = zip('');
    bytes[bytes.lastIndexOf('PK\x01\x02') + 10] = 9;
    expect((await importedBytes(bytes)).reasons).toEqual([expect.stringContaining('Deflate64')]);
    await expect(importedBytes(Buffer.from('377abcaf271c0004', 'hex'))).rejects.toThrow(/7-Zip/);
  });

  test.each(['gnu', 'pax'])('links and sparse files in a %s archive lose nothing', async (format) => {
    const bundle = folderOf({ lastlog: 'pts/0' });
    truncateSync(join(bundle, 'lastlog'), 2 ** 33);
    symlinkSync('nowhere', join(bundle, 'link'));
    sh(bundle, `truncate -s 100M xen.log; echo '${refusal(1)}' >> xen.log`);
    const expected = { domains: [1], unread: ['/lastlog not-evidence', '/link not-evidence'] };
    expect(await imported(bundle)).toMatchObject(expected);
    expect(await importedBytes(sh(bundle, `tar -cS --format=${format} *`))).toMatchObject(expected);
  });
});

test.each(['tar.bz2', 'tar.xz', 'tar.zst', 'zip'])('case 10: ev.%s is read', (ending) => {
  const { status, stdout } = xenledger(['audit', caseFile(`10-archives.d/ev.${ending}`)]);
  expect([status, stdout.includes('evidence.incomplete: ')]).toEqual([0, false]);
  expect(xenledgerJson('info', caseFile(`10-archives.d/ev.${ending}`)).sources).toHaveLength(1);
});

describe('case 02', () => {
  const folder = caseFile('02-audit-hides-skipped.d');

  test('a log in xz is audited', () => {
    const { status, stdout } = xenledger(['audit', folder, '--json']);
    expect([status, JSON.parse(stdout).findings.map(({ rule }) => rule)]).toEqual([
      1,
      expect.arrayContaining(['pod.exhausted']),
    ]);
  });

  const cut = readFileSync(join(folder, 'hypervisor.log.1.xz')).subarray(0, 30);
  const broken = folderOf({
    'xl-list.txt': XL_LIST,
    'hypervisor.log.1.xz': cut,
    'a.png': PICTURE,
    'b.json': '{"kind":"Pod"}\n',
  });

  test.each(['text', 'json', 'junit', 'sarif'])('a cut-off file is named in %s', (format) => {
    const { stdout } = xenledger(['audit', broken, '--format', format]);
    expect(stdout).toMatch(/hypervisor\.log\.1\.xz\s+could\s+not\s+be\s+read/);
  });

  test('a log that was imported earlier has one warning, and one note for all that is no evidence', () => {
    const log = join(folderOf({ keep: '' }), 'host.db');
    xenledger(['import', log, broken]);
    xenledger(['import', log, broken]);
    expect(
      incomplete(log)
        .map(({ severity, count }) => `${severity} ${count}`)
        .sort(),
    ).toEqual(['note 2', 'warning 1']);
  });
});

test('case 15: a name need not be UTF-8, in a folder, in an archive or as an argument', async () => {
  const folder = folderOf({ keep: '' });
  mkdirSync(join(folder, 'd'));
  writeFileSync(Buffer.from(join(folder, 'd/St\xf6rung.txt'), 'latin1'), XL_LIST);
  sh(folder, 'tar -cf d.tar d; zip -qr d.zip d');
  for (const path of ['d', 'd.tar', 'd.zip'])
    expect((await importInputs(memoryLog(), [join(folder, path)])).inputs[0]?.name).toMatch(/d\/Störung.txt$/);
  expect(sh(folder, `'${process.execPath}' '${MAIN}' import host.db d/St*`).toString()).toContain('1 event');
});

test('thousands of files need few descriptors, and make one note', () => {
  const files = Array.from({ length: 1500 }, (_, index) => [`etc/${index}`, `setting ${index}\n`]);
  const logs = Array.from({ length: 200 }, (_, index) => [`logs/${index}.txt`, refusal(index + 1)]);
  const folder = folderOf(Object.fromEntries([...files, ...logs]));
  const script = 'ulimit -n 100; exec "$@"';
  const { stdout } = spawnSync('sh', ['-c', script, 'sh', process.execPath, MAIN, 'audit', folder, '--json']);
  const findings = JSON.parse(stdout.toString()).findings.filter(({ rule }) => rule === 'evidence.incomplete');
  expect(findings).toMatchObject([{ severity: 'note', count: 1500 }]);
});

describe.each(['limits', 'zombie'])('the capture %s', (name) => {
  const capture = inProject(`test/fixtures/captures/${name}.tar.gz`);
  const findingsOf = (path: string) =>
    xenledgerJson('audit', path)
      .findings.map(({ key, severity, count }) => `${severity} ${key} ${count}`)
      .sort();
  const folder = folderOf({ 'bundle/noise/logo.png': PICTURE, 'bundle/noise/fstab': 'proc /proc proc defaults 0 0\n' });
  sh(folder, `tar -xf '${capture}' -C bundle`);
  let plain: string[] | undefined;

  test.each([
    ['tar.bz2, as from xen-bugtool', 'tar -cj bundle'],
    ['tar.zst', 'tar -c bundle | zstd'],
    ['zip', 'zip -qr - bundle'],
    [
      'tar.xz in tar in zip, as from sos collect',
      'tar -c bundle | xz -0 > r.tar.xz; tar -cf all.tar r.tar.xz; zip -q - all.tar',
    ],
  ])('has the same findings with noise in %s', (_, script) => {
    writeFileSync(join(folder, 'packed'), sh(folder, script));
    plain ??= findingsOf(capture);
    expect(plain.filter((finding) => finding.startsWith('warning evidence.'))).toEqual([]);
    expect(findingsOf(join(folder, 'packed'))).toEqual(
      [...plain, 'note evidence.incomplete: host: not-evidence 2'].sort(),
    );
  });

  test('has the same findings among 100 MB of other lines', () => {
    const noisy = folderOf({});
    sh(noisy, `tar -xf '${capture}' --strip-components=1`);
    const noise = (bytes: number, line: (n: number) => string) =>
      Array.from({ length: 1000 }, (_, n) => `${line(n * 7919)}\n`)
        .join('')
        .repeat(Math.ceil(bytes / 1000 / line(999 * 7919).length));
    const mix = (file: string, line: (n: number) => string) => {
      const lines = readFileSync(join(noisy, file), 'latin1').split(/(?<=\n)/);
      const between = noise(25e6 / 20, line);
      // Nothing else is printed in the middle of a dump or of a call trace.
      const mayFollow = (text: string, at: number) =>
        at % Math.ceil(lines.length / 20) === 0 && !/^\S+ {2}|dump/.test(text);
      const mixed = lines.map((text, at) => (mayFollow(text, at) ? between + text : text)).join('');
      writeFileSync(join(noisy, file), mixed + noise(Math.max(0, 25e6 - mixed.length), line), 'latin1');
    };
    mix('xl-dmesg.txt', (n) => `(XEN) emul-priv-op.c:1013:d0v0 RDMSR 0x${n.toString(16)} unimplemented`);
    mix('dom0-dmesg.txt', (n) => `[    1.000000] usb 1-1: new full-speed USB device number ${n} using uhci_hcd`);
    const session = (n: number) => `Jan 10 12:15:19 localhost systemd[1]: Started Session ${n} of user root.`;
    writeFileSync(join(noisy, 'syslog'), noise(55e6, session));
    plain ??= findingsOf(capture);
    expect(findingsOf(noisy).filter((finding) => !finding.includes('not-evidence'))).toEqual(plain);
  });
});
