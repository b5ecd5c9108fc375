import { describe, expect, test } from 'vitest';
import { DEBUG_KEY_G, debugKeyQ, importedText, refusal, contentsOf, XL_LIST } from './evidence.js';

const CONSOLE = `${refusal(1)}(XEN) common/memory.c:277:d1v0 Could not allocate order=0 extent: id=1 memflags=0xc0 (192 of 512)
(XEN) arch/x86/mm.c:2713:d7v0 Bad type (saw 7400000000000001 != exp 1000000000000000) for mfn 4a1b2 (pfn 31b2)
(XEN) p2m_pod_demand_populate: Dom3 out of PoD memory! (tot=65536 ents=196608 dom3)
`;
const SAMPLES = {
  console: CONSOLE,
  'debug keys': DEBUG_KEY_G + debugKeyQ(12e9),
  'stamped debug keys': DEBUG_KEY_G.replaceAll('(XEN) ', '(XEN) [2026-12-20 01:35:18] '),
  'xl list': XL_LIST,
  kernel: `[    5.646709] xen:grant_table: xen/grant-table: max_grant_frames reached cur=2 extra=1 limit=2 gnttab_free_count=246 req_entries=10
[    5.647102] xen_netfront: can't alloc rx grant refs
[   36.500000] xenbus_probe_frontend: Timeout connecting to device: device/vif/1 (local state 1, remote state 2)
`,
  'access log': `[20261220T01:35:20.100Z]  A4           write     /local/domain/1/device/vif/0/backend /local/domain/0/backend/vif/1/0
[20261220T01:35:20.200Z]  A4           write     /local/domain/0/backend/vif/1/0/script /etc/xen/scripts/vif-bridge
[20261220T01:35:20.300Z]  A4           rm        /local/domain/1/data
`,
  'xenstored trace': `IN 0x56470fc2edc0 20261220 01:35:20 WRITE (/local/domain/1/device/vif/0/backend /local/domain/0/backend/vif/1/0)
OUT 0x56470fc2edc0 20261220 01:35:20 WRITE (OK )
IN 0x56470fc2edc0 20261220 01:35:21 WRITE (/local/domain/0/backend/vif/1/0/script /etc/xen/scripts/vif-bridge)
OUT 0x56470fc2edc0 20261220 01:35:21 WRITE (OK )
`,
  'xenstore-ls -f -p': `/local/domain/1/device/vif/0 = ""   (n1,r0)
/local/domain/1/device/vif/0/backend = "/local/domain/0/backend/vif/1/0"   (n1,r0)
/local/domain/1/device/vif/0/frontend-uuid = "/vm/00000000-0000-4000-8000-000000000001"   (n1,r0)
`,
  'xenstore-ls': `local = ""
 domain = ""
  1 = ""
   name = "web"
   vm = "/vm/00000000-0000-4000-8000-000000000001"
`,
};

const eachLine =
  (change: (line: string) => string) =>
  (text: string): string =>
    text.replace(/^.+$/gm, change);
const hardWrap = (columns: number) => eachLine((line) => line.match(new RegExp(`.{1,${columns}}`, 'g'))!.join('\n'));
const wordWrap = (columns: number, end = '') =>
  eachLine((line) =>
    line.length <= columns
      ? line
      : line.replace(new RegExp(`(.{1,${columns}}|\\S+)(?: +|$)`, 'g'), `$1${end}\n`).trimEnd(),
  );
const quote = (marks: string) => eachLine((line) => marks + line);
const quotedPrintable = eachLine((line) =>
  line
    .replaceAll('=', '=3D')
    .match(/(?:=3D|[^=]){1,69}/g)!
    .join('=\n'),
);

const MANGLINGS: Record<string, (text: string) => string | Buffer> = {
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'a byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'stray bytes': (text) => Buffer.from(`caf\xe9 \xff\n\0\0${text}`, 'latin1'),
  colour: eachLine((line) => `\x1b[1;32m${line.slice(0, 9)}\x1b[0m${line.slice(9)}\x1b[K`),
  'no-break spaces': (text) => text.replaceAll('  ', '\xa0 '),
  quoting: quote('> '),
  'deep quoting': quote('>> > '),
  indentation: quote('    '),
  prompts: (text) => `\x1b]0;root@host\x07root@host:~# cat saved.txt\n${text}[root@host ~]# \n`,
  'prose around it': (text) =>
    `Hello,\nwe see this on two hosts:\n${text}Any idea what it means?\nthanks for any help\n`,
  'quoted-printable': quotedPrintable,
  'quoted, then quoted-printable': (text) => quotedPrintable(quote('> ')(text)),
  'a word wrap': wordWrap(72),
  'a flowed wrap': wordWrap(76, ' '),
  'a word wrap, quoted': (text) => quote('> > ')(wordWrap(72)(text)),
  'a hard wrap at 80': hardWrap(80),
  'a hard wrap, quoted': (text) => quote('> ')(hardWrap(80)(text)),
};

describe.each(Object.entries(SAMPLES))('%s', (_, sample) => {
  test.each(Object.entries(MANGLINGS))('%s changes nothing', async (_, mangle) => {
    const expected = contentsOf(await importedText(sample));
    expect(expected).not.toEqual([]);
    expect(contentsOf(await importedText(mangle(sample)))).toEqual(expected);
  });
});

test('a reflowed paragraph gives the same messages', async () => {
  const reflowed = quote('> ')(wordWrap(70)(`${CONSOLE.replaceAll('\n', ' ').trim()}\n`));
  expect(contentsOf(await importedText(reflowed))).toEqual(contentsOf(await importedText(CONSOLE)));
});

test('a wrap is undone wherever it falls in a long paragraph', async () => {
  const path = (index: number): string => `/vm/00000000-0000-4000-8000-${String(index).padStart(12, '0')}`;
  const nodes = Array.from({ length: 257 }, (_, index) => `${path(index)}/image = "${path(index)}"\n`);
  const text = `/vm = ""\n${nodes.join('')}`;
  expect(contentsOf(await importedText(wordWrap(76, ' ')(text)))).toEqual(contentsOf(await importedText(text)));
});

test('one text may hold all the formats', async () => {
  const [source] = (await importedText(Object.values(SAMPLES).join('# true\n'))).read({ kinds: ['source'] });
  expect(source!.format.split(', ')).toHaveLength(6);
  expect(source!.skipped.map(({ reason }) => reason)).not.toContain('of no known format');
});

test.each([
  ['Dec 20 01:35:20 host1 xenconsoled[71]: ', 'yearless', 5720],
  ['déc. 20 01:35:20 host1 xen: ', 'yearless', 5720],
  ['Dec  2 01:35:20.250000 ', 'yearless', 5720.25],
  ['2026-12-20T02:35:20.5+01:00 host1 xen: ', 'utc', 5720.5],
  ['Sun 2026-12-20 01:35:20 UTC host1 xen[9]: ', 'utc', 5720],
  ['1797730520.000000 host1 xen: ', 'utc', 5720],
  ['[2026-12-20 01:35:20] ', 'local', 5720],
  ['[2026-12-20 01:35:20 UTC] ', 'utc', 5720],
  ['[01:35:20.123] ', null, null],
  ['root@host1:~# ', null, null],
])('the prefix "%s" is read', async (prefix, clock, seconds) => {
  const log = await importedText(prefix + refusal(1));
  expect([...log.read()]).toMatchObject([{ clock }, { time: seconds && seconds * 1e9, notice: { maxPages: 57600 } }]);
});

test.each([
  ['an omission', '[...]\n'],
  ['a row that another message broke into', `(XEN) [0x009]      0 0x0530f3 0x00000001          0 0x05${refusal(1)}`],
])('%s leaves a gap, and no whole table', async (_, end) => {
  const log = await importedText(DEBUG_KEY_G.replace(/.*done\n/, end));
  const [dump] = log.read({ kinds: ['observation'] });
  expect(dump!.grantTables).toMatchObject([{ whole: false, grants: [{ ref: 8 }] }]);
  expect(log.counts().gap).toBeGreaterThan(0);
});

test('a value that a guest chose cannot pass for a message of Xen', async () => {
  const log = await importedText(`[20261220T01:35:20.100Z]  D1           write     data/x ${refusal(2)}`);
  expect(log.counts().notice).toBe(0);
});
