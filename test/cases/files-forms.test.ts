import { spawnSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { contentsOf, importedText, refusal } from '../capture/import/evidence.js';

const captured = (name: string): string =>
  spawnSync('tar', ['-xzOf', 'test/fixtures/captures/limits.tar.gz', `limits/${name}`], { encoding: 'utf8' }).stdout;
const linesOf = (text: string): string[] => text.replace(/\n$/, '').split('\n');
const eachLine = (change: (line: string, index: number) => string) => (text: string) =>
  `${linesOf(text).map(change).join('\n')}\n`;

/** The forms differ in their clocks. */
const said = async (text: string | Buffer) =>
  contentsOf(await importedText(text))
    .filter((event) => event.kind !== 'seam')
    .map((event) => ({ ...event, time: null }));
const refused = async (text: string | Buffer) =>
  [...(await importedText(text)).read({ kinds: ['notice'] })]
    .filter(({ notice }) => notice.type === 'over-allocation')
    .map(({ notice }) => notice.domain);
const over = (domain: number): string => refusal(domain).trimEnd();

const MICROS = 1704888919000000;
const CURSOR = `s=30d7;i=1;b=0123;m=30662364;t=${MICROS.toString(16)};x=ea8e`;
const entry = (program: string, message: unknown) => ({
  __CURSOR: CURSOR,
  __REALTIME_TIMESTAMP: String(MICROS),
  _HOSTNAME: 'host1',
  SYSLOG_IDENTIFIER: program,
  MESSAGE: message,
});
const short = (prefix: (program: string) => string) => (program: string, message: string) => {
  const head = `${prefix(program === 'kernel' ? program : `${program}[812]`)}: `;
  return `${head}${message.replaceAll('\n', `\n${' '.repeat(head.length)}`)}\n`;
};
const exported = (program: string, message: string, isBinary = message.includes('\n')): Buffer => {
  const length = Buffer.alloc(8);
  length.writeUInt32LE(Buffer.byteLength(message));
  const head = `__CURSOR=${CURSOR}\n__REALTIME_TIMESTAMP=${MICROS}\nMESSAGE`;
  const tail = `${message}\n_HOSTNAME=host1\nSYSLOG_IDENTIFIER=${program}\n\n`;
  return Buffer.concat([
    Buffer.from(head),
    ...(isBinary ? [Buffer.from('\n'), length] : [Buffer.from('=')]),
    Buffer.from(tail),
  ]);
};
const counted = (frame: string): string => `${Buffer.byteLength(frame)} ${frame}`;

/** The layouts are those of journalctl 252. */
const JOURNAL: Record<string, (program: string, message: string) => string | Buffer> = {
  short: short((tag) => `Jan 10 13:15:19 host1 ${tag}`),
  'short --no-hostname': short((tag) => `Jan 10 13:15:19 ${tag}`),
  'short-precise': short((tag) => `Jan 10 13:15:19.001000 host1 ${tag}`),
  'short-iso': short((tag) => `2024-01-10T13:15:19+0100 host1 ${tag}`),
  'short-iso-precise': short((tag) => `2024-01-10T13:15:19.001000+01:00 host1 ${tag}`),
  'short-full': short((tag) => `Wed 2024-01-10 15:15:19 MSK host1 ${tag}`),
  'short-full --no-hostname': short((tag) => `Wed 2024-01-10 16:15:19 +04 ${tag}`),
  'short-monotonic': short((tag) => `[  812.001100] host1 ${tag}`),
  'short-monotonic --no-hostname': short((tag) => `[  812.001100] ${tag}`),
  'short-delta': short((tag) => `[  812.001100 <    1.001100 >] host1 ${tag}`),
  'short-unix': short((tag) => `1704888919.001000 host1 ${tag}`),
  'with-unit': short((tag) => `Wed 2024-01-10 13:15:19 CET host1 ${tag.replace('[', '.service[')}`),
  json: (program, message) => `${JSON.stringify(entry(program, message))}\n`,
  'json, with bytes': (program, message) => `${JSON.stringify(entry(program, [...Buffer.from(message)]))}\n`,
  'json-pretty': (program, message) =>
    `${JSON.stringify(entry(program, message), null, '\t').replaceAll('": ', '" : ')}\n`,
  'json-seq': (program, message) => `\x1e${JSON.stringify(entry(program, message))}\n`,
  'json-sse': (program, message) => `data: ${JSON.stringify(entry(program, message))}\n\n`,
  export: exported,
  'export, with binary fields': (program, message) => exported(program, `${message}\r`, true),
  verbose: (program, message) =>
    `Wed 2024-01-10 13:15:19.000000 CET [${CURSOR}]\n    SYSLOG_IDENTIFIER=${program}\n` +
    `    MESSAGE=${message.replaceAll('\n', `\n${' '.repeat(12)}`)}\n    _HOSTNAME=host1\n`,
};
const SYSLOG: typeof JOURNAL = {
  'RFC 5424': (program, message) => `<30>1 2024-01-10T12:15:19.1+01:00 host1 ${program} 812 - - ${message}\n`,
  'RFC 5424 with structured data and a byte-order mark': (program, message) =>
    `<30>1 - - ${program} - ID7 [a@1 b="c\\] \\"d"][e] \ufeff${message}\n`,
  'RFC 5424 with octet counts': (program, message) =>
    counted(`<30>1 2024-01-10T12:15:19Z h ${program} - - - ${message}`),
  'RFC 3164': (program, message) => `<30>Jan 10 12:15:19 host1 ${program}: ${message}\n`,
};

const escaped = (text: string): string =>
  text.replace(/[&<>"']/g, (sign) => ({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' })[sign] ?? '&#39;');
const flowed = eachLine((line) =>
  line
    .match(/.{1,50}/g)!
    .map((part) => ` ${part}`)
    .join(' \n'),
);
const PASTES: Record<string, (text: string) => string> = {
  'a fence': (text) => `We see this:\n\`\`\`text\n${text}\`\`\`\nAny idea?`,
  'a fence on the lines of the log': (text) => `\`\`\`${text.replace(/\n$/, '')}\`\`\``,
  'a quoted fence': (text) => eachLine((line) => `> ${line}`)(`~~~\n${text}~~~\n`),
  'one pair of backticks': (text) => `\`${text.replace(/\n$/, '')}\``,
  'a list of code': eachLine((line) => `- \`${line}\``),
  'backslash escapes': eachLine((line) => line.replace(/[_*[\]<>#]/g, '\\$&')),
  '<pre>': (text) => `<details><summary>Log</summary>\n\n<pre><code>${escaped(text)}</code></pre></details>`,
  '<pre> without entities': (text) => `<pre>${text}</pre>`,
  '<br>': eachLine((line) => `${escaped(line).replaceAll('  ', '&nbsp; ')}<br />`),
  'a saved page': (text) =>
    `<!DOCTYPE html>\n<html><head><title>${over(9)}</title>\n<script>\n"${over(9)}"\n</script></head>\n<body><x-copy\n` +
    ` value="${escaped(text)}\n\n"\n><p>${linesOf(escaped(text)).join('<br>')}</p></x-copy></body></html>`,
  BBCode: (text) => `[quote="Ann"][code]${text.replace(/\n$/, '')}[/code][/quote]`,
  Jira: (text) => `{code:none}${text}{code}`,
  'quoting with initials': eachLine((line) => ` JB> ${line}`),
  'quoting with a bar': eachLine((line) => `| > ${line}`),
  'format=flowed': (text) => `Content-Type: text/plain; format=flowed;\n delsp=yes\n\n${flowed(text)}`,
  base64: (text) =>
    `Content-Transfer-Encoding: base64\n\n${Buffer.from(text).toString('base64').replace(/.{76}/g, '$&\n')}\n--boundary--\n`,
};

describe.each([
  ['xenconsoled', captured('xl-dmesg.txt'), /^/],
  ['kernel', captured('guest-tight.log') + captured('guest-edge.log'), /^\[[ \d.]+\] /],
  ['oxenstored', captured('xenstored-access.log'), /^\[\w+:[\d:.]+Z\] /],
])("a real capture's log of %s", (program, log, stamp) => {
  const lines = linesOf(log.replaceAll('\r', ''))
    .filter((line) => line.trim() !== '')
    .slice(0, 700);
  const text = `${lines.join('\n')}\n`;
  const messages = lines.map((line) => line.replace(stamp, ''));
  const once = (source: string) => {
    let events;
    return () => (events ??= said(source));
  };
  const [expected, bare] = [once(text), once(`${messages.join('\n')}\n`)];

  test.each(Object.entries({ ...JOURNAL, ...SYSLOG }))('gives the same events as %s', async (_, form) => {
    expect((await bare()).length).toBeGreaterThan(2);
    expect(await said(Buffer.concat(messages.map((message) => Buffer.from(form(program, message)))))).toEqual(
      await bare(),
    );
  });

  test.each(Object.entries(PASTES))('gives the same events in %s', async (_, paste) => {
    expect(await said(paste(text))).toEqual(await expected());
  });
});

describe.each(Object.entries(JOURNAL))('journalctl -o %s', (_, form) => {
  test("has Xen's lines only in the messages of a program that relays them", async () => {
    const entries = [
      form('conserver', `${over(1)}\n${over(2)}`),
      form('qemu-dm-4', `guest says ${over(8)}\n${over(9)}`),
      form('kernel', `audit: comm=${over(9)}`),
      form('xenconsoled', `login: ${over(3)}`),
    ];
    expect(await refused(Buffer.concat(entries.map((one) => Buffer.from(one))))).toEqual([1, 2, 3]);
  });
});

test.each([10, 13, 200, 266, 2600])('a binary field of %i bytes ends where its length says', async (length) => {
  const message = '\n\nMESSAGE='.padEnd(length, 'x');
  expect(await refused(Buffer.concat([exported('sh', message), exported('xen', over(1))]))).toEqual([1]);
});

test('an entry of the journal keeps its time and its line', async () => {
  const log = await importedText(JOURNAL['json-pretty']('xen', over(1)));
  expect([...log.read()]).toMatchObject([{ clock: 'utc' }, { time: 44119e9, place: 6 }]);
});

test.each(['json-pretty', 'verbose'])('spaces at the ends of the lines of %s change nothing', async (name) => {
  const text = String(JOURNAL[name]('sshd', over(9))) + String(JOURNAL[name]('xen', over(1)));
  expect(await refused(text.replaceAll('\n', '  \n'))).toEqual([1]);
});

test('a binary journal is refused with the command that reads it', async () => {
  await expect(importedText(`LPKSHHRH${'\0'.repeat(200)}`)).rejects.toThrow(/binary journal.*journalctl --file/);
});

test.each([
  ['entities', over(1).replace('>', '&gt;')],
  ['backticks in a sentence', `We get \`${over(1)}\` on each boot.`],
  ['Jira', `{{${over(1)}}}`],
  ["conserver's date and a login prompt", `[Wed Jan 10 12:15:19 2024] login: ${over(1)}`],
  ['a table', `| ${over(1)} |`],
  ['a wrap before ">"', over(1).replace(' > ', '\n> ')],
  ['a quoted wrap before ">"', `> ${over(1).replace(' > ', '\n> > ')}`],
  ["a mailing list's archive", `<PRE>Ann wrote:\n&gt;<i> ${over(1).replace(' > ', '\n</I>&gt;<i> &gt; ')}\n</I></PRE>`],
])('a message is read with %s', async (_, text) => {
  expect(await refused(`${text}\n`)).toEqual([1]);
});

test.each([
  'a &amp; b',
  '<pre>x</pre>',
  'x<br>',
  '`x`',
  '```',
  '[code]x[/code]',
  '{code}',
  '<ffff82d040200000>',
  'a > b',
])('the value %s in XenStore is not markup', async (value) => {
  const log = await importedText(`[20261220T01:35:20.100Z]  A4           write     /a ${value}\n/b = "${value}"\n`);
  const events = JSON.stringify([...log.read({ kinds: ['xenstore', 'observation'] })]);
  expect(events.split(`:${JSON.stringify(value)}`)).toHaveLength(3);
});

test("a guest's markup cannot begin a line of Xen", async () => {
  const lines = ['<br>', '```', '`', '[code]'].map((markup) => `(d3) x${markup}${over(9)}${markup}\n`);
  expect(await refused(lines.join('') + refusal(1))).toEqual([1]);
});

describe('a last line without a newline', () => {
  const pinning = (mfn: string): string => `(XEN) Error while pinning mfn ${mfn}`;
  const lastMfn = async (text: string | Buffer) =>
    [...(await importedText(text)).read({ kinds: ['notice'] })].at(-1)!.notice.mfn;

  test.each([
    ['a prompt', '# xl dmesg\n'],
    ['a sentence', 'We see this:\n\n'],
    ['quoting', '> '],
    ['lines with numbers of the same length', `${pinning('3a1b0')}\n${pinning('3a1b1')}\n`],
  ])('is whole after %s', async (_, before) => {
    expect(await lastMfn(before + pinning('4a1b2'))).toBe(0x4a1b2n);
  });

  test('may be cut short if earlier numbers are longer', async () => {
    expect(await lastMfn(`${pinning('3a1b0')}\n${pinning('3a1b1')}\n${pinning('4a1')}`)).toBeNull();
  });

  test('may be cut short in a compressed file that is cut off', async () => {
    const stored = gzipSync(`# xl dmesg\n${pinning('4a1b2')}\n`, { level: 0 });
    expect(await lastMfn(stored.subarray(0, -11))).toBeNull();
  });

  test('keeps a maximum that has one digit less than the total', async () => {
    expect(await refused('(XEN) d0v0 Over-allocation for d1: 100000 > 99999')).toEqual([1]);
  });
});
