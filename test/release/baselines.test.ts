/** The baselines that release 1 wrote still cover their findings. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { checkAudit, orThrow, type CheckedFinding } from '../../index.js';
import { scratchFolder } from '../support/cli.js';
import { releaseJson } from './fixtures.js';

type Placed = Pick<CheckedFinding, 'rule' | 'key' | 'domain'> & { readonly place: number | null };

interface Case {
  readonly name: string;
  /** The name and the text of the input. */
  readonly file: string;
  readonly text: string;
  /** The text of the baseline file. */
  readonly baseline: string;
  readonly findings: readonly Placed[];
}

/** Some findings of release 1 are false alarms, which later releases remove. Most of them must stay. */
const LEAST_SHARE_STILL_FOUND = 0.85;

/** Release 1 wrongly said that this zombie had gone. A baseline that accepts that must not hide one that remains. */
const CORRECTED = [
  {
    input: 'formats/01-dying-then-xl-list.txt',
    released: 'domain.zombie: domain #4: lingered as a zombie',
    now: ['domain.zombie: domain #4: lingers'],
  },
];

const cases: readonly Case[] = releaseJson('baselines');
const folder = scratchFolder();
const present = new Map<Case, (Placed & Pick<CheckedFinding, 'known'>)[]>();

/** A better importer may make more events of a text, so there a finding's place is a line, and not an event. */
const placeOf = ({ file }: Case, { from, citations }: CheckedFinding) =>
  file.endsWith('.jsonl') ? from : (citations.find(({ seq }) => seq === from)?.line ?? null);

const alike = <A extends Placed>(findings: readonly A[], { rule, domain, place }: Placed) =>
  findings.filter((other) => other.rule === rule && other.domain === domain && other.place === place);

beforeAll(async () => {
  // Release 1 puts the whole path of the input into a few keys, so the path must be the one that it was given.
  const before = process.cwd();
  process.chdir(folder);
  mkdirSync('b');
  for (const each of cases) {
    const [input, baseline] = [join('b', each.file), 'baseline.json'];
    writeFileSync(input, each.text);
    writeFileSync(baseline, each.baseline);
    const { findings } = orThrow(await checkAudit(input, { baseline })());
    present.set(
      each,
      findings.map((finding) => ({ ...finding, place: placeOf(each, finding) })),
    );
  }
  process.chdir(before);
});

const stillFound = () =>
  cases.flatMap((each) => each.findings.filter((finding) => alike(present.get(each)!, finding).length > 0));

test('each finding that is still given is covered by the baseline of release 1', () => {
  const uncovered = cases.flatMap((each) =>
    each.findings.flatMap((finding) => {
      const [then, now] = [alike(each.findings, finding), alike(present.get(each)!, finding)];
      const isCovered = now.filter(({ known }) => known).length >= Math.min(then.length, now.length);
      return isCovered ? [] : [{ input: each.name, released: finding.key, now: now.map(({ key }) => key) }];
    }),
  );
  expect(uncovered).toEqual(CORRECTED);
});

test('most findings of release 1 are still given', () => {
  const released = cases.flatMap(({ findings }) => findings);
  expect(stillFound().length / released.length).toBeGreaterThanOrEqual(LEAST_SHARE_STILL_FOUND);
});

test('every rule of release 1 still gives one of its findings', () => {
  expect(new Set(stillFound().map(({ rule }) => rule))).toEqual(new Set(releaseJson('interface').rules));
});
