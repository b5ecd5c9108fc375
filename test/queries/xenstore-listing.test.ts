import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { splitFileLine } from '../../capture/xenstore/access-line.js';
import { createAccessLogParser, startupEvent } from '../../capture/xenstore/oxenstored.js';
import { applyXenStore, createXenStore } from '../../projections/xenstore.js';
import { formatNode, listXenStore } from '../../queries/xenstore-listing.js';

const fixture = (name: string) =>
  gunzipSync(readFileSync(new URL(`../fixtures/xenstore/${name}.gz`, import.meta.url))).toString('latin1');

function listingAfter(lineCount: number, path?: string): string {
  const parser = createAccessLogParser({
    split: (line) => splitFileLine(line, 180),
    onUnreadable: (line) => expect.unreachable(line),
  });
  const envelope = { time: null, source: null, place: null };
  const lines = fixture('access.log').split('\n').slice(0, lineCount);
  const drafts = lines.flatMap((line, index) => parser.feed(line, { ...envelope, place: index + 1 }));
  parser.settleAll();
  expect(drafts.every(({ settled }) => settled)).toBe(true);
  const events = [startupEvent('/usr/lib/xen-4.17/bin/oxenstored', envelope), ...drafts.map(({ event }) => event)];
  const store = createXenStore();
  events.forEach((event, index) => applyXenStore(store, { ...event, seq: index + 1 }));
  return listXenStore(structuredClone(store), path)
    .map((node) => `${formatNode(node)}\n`)
    .join('');
}

/** The daemon logged lines of at most 180 characters, and so only the first 118 bytes of one value. */
const asLogged = (listing: string) => listing.replace(/^(\/local\/domain\/2\/data\/refs = ".{118})[^"]+/m, '$1\\...');

test.each([
  ['1-boot', 45],
  ['2-guests-running', 1120],
  ['3-target-above-maximum', 1147],
  ['4-pvh-running', 1332],
  ['5-late-write-leftover', 1701],
])('a real access log rebuilds what xenstore-ls printed at %s', (name, lineCount) => {
  expect(listingAfter(lineCount)).toBe(asLogged(fixture(`${name}.txt`)));
});

test('a path lists what lies below it', () => {
  expect(listingAfter(45, '/local/pool/0/')).toBe('/local/pool/0/name = "Pool-0"   (n0)\n');
  expect(listingAfter(45, '/missing')).toBe('');
});

test('values are escaped as by xenstore-ls, and unknowns are marked', () => {
  const node = {
    path: '/a',
    value: '\0\x07\b\t\n\r\x1b"\\\x7f\xff',
    partial: false,
    permissions: ['n0', 'r1'],
    seq: 1,
    uncertain: false,
  };
  expect(formatNode(node)).toBe(String.raw`/a = "\000\007\x08\t\n\r\x1b"\\\x7f\xff"   (n0,r1)`);
  expect(formatNode({ ...node, value: null, permissions: null })).toBe('/a = ?   (?)');
  expect(formatNode({ ...node, value: '1', uncertain: true })).toBe('/a = "1"   (n0,r1)   # uncertain');
});
