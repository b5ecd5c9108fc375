import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { listed } from '../../domain/words.js';
import { orThrow } from '../../index.js';
import { openOverview, type Overview } from '../../internal.js';
import { eventLink } from '../../queries/describe/links.js';
import { listPhrases, phrase, type Phrase } from '../../queries/describe/phrase.js';
import { clippedPhrase } from '../../queries/overview/bounds.js';
import { inProject, scratchFolder } from '../support/cli.js';
import { importInto } from './serve.js';

const GUEST_TEXT = 'frame 0x10 #1 d7 grant 7:7 /local/domain/7';
const stage = (time, stage, created) => ({
  kind: 'change',
  time,
  effects: { domains: [{ id: 1, created, stage, pages: 4, maxPages: 8 }] },
});
const call = (name, request) => ({ kind: 'hypercall', domain: 0, name, result: 0, request });
const map = { granter: 1, ref: 8, flags: 2, address: '0x1000', status: 0, handle: 3, mfn: '0x20' };

/** An import puts a source first, so these are the events from 2 on. */
const EVENTS = [
  stage(1e9, 'running', true),
  { kind: 'xenstore', domain: 1, ops: [{ op: 'write', path: '/local/domain/1/name', value: GUEST_TEXT }] },
  call('grant_table_op', { type: 'grant-map', ops: [map] }),
  call('memory_op', { type: 'physmap', op: 'remove', done: 1, domain: 1, gfn: '0x30', count: 1 }),
  {
    kind: 'notice',
    speaker: 'xen',
    text: GUEST_TEXT,
    notice: { type: 'over-allocation', domain: 1, pages: 9, maxPages: 8 },
  },
  stage(3e9, 'dead', false),
  { kind: 'mark', time: 60e9, name: GUEST_TEXT },
];

const DOMAIN = { is: 'domain', id: 1 };
const FRAME = { is: 'frame', mfn: 0x20 };
const GRANT = { is: 'grant', granter: 1, ref: 8 };

const folder = scratchFolder();
let overview: Overview;

beforeAll(async () => {
  const input = join(folder, 'links.jsonl');
  writeFileSync(input, EVENTS.map((event) => `${JSON.stringify(event)}\n`).join(''));
  overview = orThrow(openOverview(await importInto(join(folder, 'links.db'), input)));
});
afterAll(() => overview.close());

const linksOf = ({ text, links }: Phrase) => links.map(({ start, end, to }) => [text.slice(start, end), to]);
const lineAt = (seq: number) => orThrow(overview.events(seq)).lines.find((line) => line.seq === seq)!;

it.each([
  [
    'the path of a write, but not its value',
    3,
    [['/local/domain/1/name', { is: 'path', path: '/local/domain/1/name' }]],
  ],
  [
    'a grant and its machine frame',
    4,
    [
      ['grant 1:8', GRANT],
      ['0x20', FRAME],
    ],
  ],
  ['a domain, but not its guest frame', 5, [['d1', DOMAIN]]],
  ['nothing in a console message', 6, []],
  ['nothing in the name of a mark', 8, []],
])('an event links %s', (_, seq, expected) => {
  expect(linksOf(lineAt(seq))).toEqual(expected);
});

it('a console message has its subjects beside its text', () => {
  expect(lineAt(6)).toMatchObject({ text: `Xen: ${GUEST_TEXT}`, about: [DOMAIN] });
});

it("an explanation and a history link their subjects, but nothing in the domain's name", () => {
  const { selected, why, history } = orThrow(overview.inspect('end', 'd1'));
  const dom0 = ['dom0', { is: 'domain', id: 0 }];
  expect(selected).toEqual(DOMAIN);
  expect(why.items[0]!.text).toContain(GUEST_TEXT);
  expect(linksOf(why.items[0]!)).toEqual([
    ['Domain 1', DOMAIN],
    dom0,
    ['0x20', FRAME],
    ['8', GRANT],
    ['#4', { is: 'event', seq: 4 }],
    dom0,
  ]);
  expect(history.lines.find(({ seq }) => seq === 3)).toMatchObject({ text: `name "${GUEST_TEXT}"`, links: [] });
});

it('a finding takes its subjects from its domain and its evidence, and none from its message', () => {
  const zombie = orThrow(overview.audit('end')).findings.items.find(({ rule }) => rule === 'domain.zombie')!;
  expect(zombie.text).toContain(GUEST_TEXT);
  expect(zombie).toMatchObject({ links: [], subjects: { items: [DOMAIN, GRANT, FRAME], more: 0 } });
});

it('a finding links each of its frames, also those that its evidence does not name', async () => {
  const log = await importInto(
    join(folder, 'frames.db'),
    inProject('test/fixtures/histories/11-skipped-calls-hold.jsonl'),
  );
  const other = orThrow(openOverview(log));
  const finding = orThrow(other.audit('end')).findings.items.find(({ rule }) => rule === 'reservation.extents')!;
  other.close();
  expect(finding.subjects.items.filter(({ is }) => is === 'frame')).toEqual(
    [0x500, 0x501, 0x502, 0x503].map((mfn) => ({ is: 'frame', mfn })),
  );
});

it.each([0, 1, 2, 8, 9, 20])('a list of %i links is worded like any other list', (length) => {
  const items = Array.from({ length }, (_, index) => eventLink(index + 1));
  expect(listPhrases(items).text).toBe(listed(items.map(({ text }) => text)));
  expect(linksOf(listPhrases(items))).toEqual(items.slice(0, 8).flatMap(linksOf));
});

it('cutting a text drops the links that are cut', () => {
  const text = phrase`${eventLink(10)} ${eventLink(20)}.`;
  expect(linksOf(clippedPhrase(text, 7)).map(([shown]) => shown)).toEqual(['#10']);
  expect(clippedPhrase(text, 8)).toEqual(text);
});
