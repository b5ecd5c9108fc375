/** The file of findings that a project has accepted. docs/ci.md describes it. */
import { existsSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { isLeft } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { fail } from '../domain/problem.js';
import { excerpt } from '../events/json.js';
import { rankOf, type Finding, type Severity } from '../replay/audit/findings.js';
import { ruleOfKey } from '../replay/audit/key.js';
import { stagedPath, writing } from './files.js';

/** The highest severity that is accepted for each key. */
export type Baseline = ReadonlyMap<string, Severity>;

const MAX_BYTES = 16 << 20;
const MAX_QUOTED_CHARACTERS = 100;

const severity = t.keyof({ note: null, warning: null, error: null }, '"note", "warning" or "error"');
const entry = t.type({ key: t.string, severity }, 'an object with "key" and "severity"');
const baselineFile = t.type(
  { version: t.literal(1), findings: t.array(entry, 'a list') },
  'an object with "version" and "findings"',
);

const refuse = (file: string, place: string | null, cause: string): never =>
  fail({ tag: 'input', file, place, cause: `not a baseline: ${cause}` });

function readJson(path: string): unknown {
  if (!existsSync(path))
    fail({ tag: 'input', file: path, place: null, cause: 'no such file; make it with --write-baseline' });
  try {
    if (statSync(path).size > MAX_BYTES) throw new RangeError('it is far too large');
    return JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, ''));
  } catch (thrown) {
    return refuse(path, null, excerpt((thrown as Error).message, MAX_QUOTED_CHARACTERS));
  }
}

function baselineOf(entries: readonly Pick<Finding, 'key' | 'severity'>[]): Baseline {
  const leastFirst = entries.toSorted((a, b) => rankOf(a.severity) - rankOf(b.severity));
  return new Map(leastFirst.map((each) => [each.key, each.severity]));
}

export function readBaseline(path: string): Baseline {
  const decoded = baselineFile.decode(readJson(path));
  if (!isLeft(decoded)) return baselineOf(decoded.right.findings);
  const { context = [], value } = decoded.left[0] ?? {};
  const place = context.slice(1).map(({ key }) => key);
  const got = value === undefined ? 'nothing' : excerpt(JSON.stringify(value), MAX_QUOTED_CHARACTERS);
  return refuse(path, place.join('.') || null, `expected ${context.at(-1)?.type.name ?? 'JSON'}, got ${got}`);
}

/** Replaces only a baseline or an empty file. Entries stay unless their rule is among those `settled` by this audit. */
export function writeBaseline(path: string, findings: readonly Finding[], settled: ReadonlySet<string>): Baseline {
  const stats = existsSync(path) ? statSync(path) : null;
  if (stats?.isFile() === false) refuse(path, null, 'it is not a regular file');
  const earlier = stats === null || stats.size === 0 ? [] : [...readBaseline(path)];
  const kept = earlier.filter(([key]) => !settled.has(ruleOfKey(key))).map(([key, severity]) => ({ key, severity }));
  const baseline = baselineOf([...kept, ...findings]);
  const entries = [...baseline.keys()].sort().map((key) => ({ key, severity: baseline.get(key) }));
  writing(path, () => {
    writeFileSync(stagedPath(path), `${JSON.stringify({ version: 1, findings: entries }, null, 2)}\n`);
    renameSync(stagedPath(path), path);
  });
  return baseline;
}

export function isKnown(baseline: Baseline, finding: Finding): boolean {
  const accepted = baseline.get(finding.key);
  return accepted !== undefined && rankOf(accepted) >= rankOf(finding.severity);
}
