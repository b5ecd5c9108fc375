/** The file of findings that a project has accepted. docs/ci.md describes it. */
import { closeSync, existsSync, openSync, readSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { isLeft } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { fail } from '../../domain/problem.js';
import { describeValue, parseJson } from '../../events/json.js';
import { rankOf, type Finding, type Severity } from '../engine/findings.js';
import { ruleOfKey } from './key.js';
import { stagedPath, writing } from '../staged-files.js';

/** The highest severity that is accepted for each key. */
export type Baseline = ReadonlyMap<string, Severity>;

const MAX_BYTES = 16 << 20;

const severity = t.keyof({ note: null, warning: null, error: null }, '"note", "warning" or "error"');
const entry = t.type({ key: t.string, severity }, 'an object with "key" and "severity"');
const baselineFile = t.type(
  { version: t.literal(1), findings: new t.Type('a list', t.UnknownArray.is, t.UnknownArray.validate, t.identity) },
  'an object with "version" and "findings"',
);

const refuse = (file: string, place: string | null, cause: string): never =>
  fail({ tag: 'input', file, place, cause: `not a baseline: ${cause}` });

function readText(path: string): string {
  if (!existsSync(path))
    fail({ tag: 'input', file: path, place: null, cause: 'no such file; make it with --write-baseline' });
  // A pipe or a device does not tell its size, so the limit is on what is read.
  const bytes = Buffer.allocUnsafe(MAX_BYTES + 1);
  let [fd, size] = [-1, 0];
  try {
    fd = openSync(path, 'r');
    for (let count = 1; count > 0 && size < bytes.length; size += count) count = readSync(fd, bytes.subarray(size));
  } catch (thrown) {
    refuse(path, null, (thrown as Error).message);
  } finally {
    if (fd >= 0) closeSync(fd);
  }
  if (size > MAX_BYTES) refuse(path, null, `it is larger than ${String(MAX_BYTES >> 20)} MiB`);
  return new TextDecoder().decode(bytes.subarray(0, size));
}

/** `above` are the keys that lead to `json`. */
function decode<A>(path: string, codec: t.Decoder<unknown, A>, json: unknown, ...above: (string | number)[]): A {
  const decoded = codec.decode(json);
  if (!isLeft(decoded)) return decoded.right;
  const { context = [], value } = decoded.left[0] ?? {};
  const place = [...above, ...context.slice(1).map(({ key }) => key)].join('.');
  return refuse(path, place || null, `expected ${context.at(-1)?.type.name ?? 'JSON'}, got ${describeValue(value)}`);
}

function baselineOf(entries: readonly Pick<Finding, 'key' | 'severity'>[]): Baseline {
  const leastFirst = entries.toSorted((a, b) => rankOf(a.severity) - rankOf(b.severity));
  return new Map(leastFirst.map((each) => [each.key, each.severity]));
}

export function readBaseline(path: string): Baseline {
  const json = parseJson(readText(path), 'JSON');
  if (isLeft(json)) return refuse(path, null, json.left);
  const { findings } = decode(path, baselineFile, json.right);
  return baselineOf(findings.map((each, index) => decode(path, entry, each, 'findings', index)));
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
