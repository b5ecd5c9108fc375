import { closeSync, mkdtempSync, openSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { CHUNK_BYTES } from '../../../../capture/import/input/input.js';
import { FILTERED } from '../../../../capture/import/text/filter/filter.js';
import { TEXT_FORMATS } from '../../../../capture/import/text/formats/index.js';
import { TextPass } from '../../../../capture/import/text/read.js';
import { MESSAGES } from '../../../../domain/messages/catalogue.js';

const folder = mkdtempSync(join(tmpdir(), 'xenledger-filter-'));
afterAll(() => rmSync(folder, { recursive: true }));

function read(name, size, isFiltered) {
  const fd = openSync(name, 'r');
  const pass = new TextPass({ name, fd, size, isCut: false }, TEXT_FORMATS, null);
  const evidence = [...pass.evidence(isFiltered)];
  closeSync(fd);
  const records = [...pass.skipped.values()].reduce((sum, { count }) => sum + count, pass.understood);
  const { anchors, cpuKhz, understood } = pass;
  return {
    result: { evidence, anchors, cpuKhz, understood, records, machines: pass.machines.names },
    leftOut: pass.skipped.get(FILTERED)?.count,
  };
}

/** The filter begins after the first chunk, which one long line fills. */
function readBothWays(lines) {
  const [name, text] = [join(folder, 'input'), `${'.'.repeat(CHUNK_BYTES)}\n\n${lines.join('\n')}\n`];
  writeFileSync(name, text);
  const [filtered, whole] = [true, false].map((isFiltered) => read(name, Buffer.byteLength(text), isFiltered));
  expect(filtered.result).toEqual(whole.result);
  return { ...filtered.result, leftOut: filtered.leftOut };
}

const syslog = (text, date = 'Jan 10 12:15:19') => `${date} host1 ${text}`;
const NOISE = [
  (n) => syslog(`sshd[${n}]: Failed password for root from 192.0.2.1 port ${n} ssh2`),
  (n) => syslog(`xapi: [debug||${n} |dispatcher] Request failed for task R:${n.toString(16)}`),
  (n) => syslog(`kernel: [${n}.000000] xenbr0: port 2(vif2.0) entered forwarding state`),
  (n) => `[2024-01-10 12:15:19] (XEN) [${n}.000000] HVM d1v0 save: CPU_MSR`,
  (n) => `(XEN) IRQ ${n} is bound to its vector`,
];
const noise = (count, kinds = NOISE) => Array.from({ length: count }, (_, n) => kinds[n % kinds.length](n));
/** After these, the filter leaves out the lines of every printer. */
const QUIET = noise(250);

const isConsole = (text) => /^\((?:XEN|d\d+)\) /.test(text);
const PREFIXES = [
  (text) => (isConsole(text) ? text : `[   12.345678] ${text}`),
  (text) => (isConsole(text) ? `[2024-01-10 12:15:19] ${text}` : `(d3) ${text}`),
  (text) => syslog(`${isConsole(text) ? 'xenconsoled[7]' : 'kernel'}: ${text}`),
  (text) => syslog(`/usr/sbin/xenopsd-xc: ${text}`, '<30>2024-01-10T12:15:19.123456+01:00'),
  (text) => `[   12.345678] host1 xl[9]: ${text}`,
];

const SAMPLES = Object.values(MESSAGES).flatMap((messages) =>
  messages.flatMap(({ wordings }) => wordings.map(({ sample }) => sample)),
);
const TROUBLE = [
  '(XEN) something new has FAILED',
  '(XEN) 0 errors in the table',
  '(XEN) 3 errors in the table',
  '(XEN) the table is 123',
  '(XEN) the table is bad',
  '(XEN) the new call returned: -22',
  '(XEN) printk: 3 messages suppressed.',
  'xen-blkback: a new thing is corrupt',
  'gnttab_expand: 12 callbacks suppressed',
  '[critical||7 |x] qubesd: critical: something new',
  'domid=1: nr_frames=4, max_nr_frames=64',
  'Linux version 6.1.0-18-amd64',
  ' D3 write data/x 1',
];
const CHANGES = [
  (text) => text,
  (text, n) => text.slice(0, n % text.length),
  (text, n) => text.replace(/\d/g, String(n % 10)),
  (text, n) => `${text.slice(0, n % text.length)}\x1b[0m${text.slice(n % text.length)}`,
  (text, n) => `${text.slice(0, n % text.length)}\n${text.slice(n % text.length)}`,
  (text) => `result\\n${text.replaceAll('"', '\\"')}`,
  (text) => `${text}\r`,
];

describe('the filter of lines', () => {
  it('counts what it leaves out, and keeps a message among it', () => {
    const message = syslog('kernel: [1.000000] xen:grant_table: g.e. 0x2a1 still pending');
    const { evidence, records, leftOut } = readBothWays([...noise(1000), message, ...noise(1000)]);
    expect([evidence.map(({ event }) => event.place), records]).toEqual([[1003], 2002]);
    expect(leftOut).toBeGreaterThan(1800);
  });

  it.each([
    ['(XEN) the table is 123', '(XEN) the table is bad'],
    ['(XEN) the call has fbiled', '(XEN) the call has failed'],
    ['(XEN) the call has f4iled', '(XEN) the call has failed'],
  ])('does not take a word for the number or the word of a known line: %s', (harmless, trouble) => {
    const { evidence } = readBothWays([...QUIET, harmless, harmless, trouble, ...QUIET]);
    expect(evidence.map(({ event }) => event.text)).toEqual([trouble.slice('(XEN) '.length)]);
  });

  it('follows the year through months that have no evidence', () => {
    const months = ['Nov', 'Dec', 'Jan', 'Jun', 'Dec', 'Jan'];
    const lines = months.flatMap((month) => noise(100, [(n) => syslog(`cron[${n}]: ran`, `${month} 10 12:15:19`)]));
    const { evidence } = readBothWays([...lines, syslog('kernel: xen:grant_table: g.e. 0x2a1 still pending')]);
    expect(evidence[0].stamp.ns / (366n * 86_400n * 10n ** 9n)).toBe(2n);
  });

  it.each([...PREFIXES.keys()])('keeps every message of the catalogue under prefix %i', (index) => {
    const lines = [...SAMPLES, ...TROUBLE].flatMap((text) => [...QUIET.slice(0, 3), PREFIXES[index](text)]);
    const { evidence, leftOut } = readBothWays([...QUIET, ...lines]);
    expect(evidence.length).toBeGreaterThan(100);
    expect(leftOut).toBeGreaterThan(500);
  });

  // Each is in a paragraph of its own, because the width of a wrapped text is guessed from the lines that are read.
  it('gives the same evidence for changed messages among noise', () => {
    const line = fc
      .tuple(
        fc.oneof(fc.constantFrom(...SAMPLES), fc.constantFrom(...TROUBLE)),
        fc.constantFrom(...CHANGES),
        fc.constantFrom(...PREFIXES),
        fc.nat(999),
      )
      .map(([text, change, prefix, n]) => prefix(change(text, n)));
    fc.assert(
      fc.property(fc.array(line, { minLength: 4, maxLength: 4 }), (lines) => {
        expect(readBothWays(lines.flatMap((text) => ['', ...QUIET, text])).leftOut).toBeGreaterThan(0);
      }),
      { seed: 13, numRuns: Number(process.env.FILTER_RUNS ?? 60), endOnFailure: true },
    );
  }, 120_000);

  const texts = readdirSync('test/fixtures', { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && /\.(?:txt|log|md|eml)$/.test(entry.name))
    .map((entry) => join(entry.parentPath, entry.name));

  it.each(texts)('gives the same evidence for %s among noise, as it is and through syslog', (path) => {
    const lines = readFileSync(path, 'utf8').split('\n').slice(0, 400);
    const logged = lines.map((text) => syslog(`${isConsole(text) ? 'xenconsoled' : 'collect'}: ${text}`));
    expect(readBothWays([...QUIET, '', ...lines, '', ...QUIET, ...logged, ...QUIET]).leftOut).toBeGreaterThan(0);
  });
});
