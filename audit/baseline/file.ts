/** Reads and writes the file of findings that a project has accepted. docs/ci.md describes it. */
import { closeSync, existsSync, openSync, readSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as t from 'io-ts';
import type { Problem } from '../../domain/problem.js';
import { describeValue, parseJson } from '../../events/json.js';
import { rankOf, type Finding } from '../engine/findings.js';
import { stagedPath, tryWriting } from '../staged-files.js';
import { KEY_SEPARATOR, withoutFolders } from './key.js';

/** `severity` is the highest one that is accepted for the key. */
type BaselineEntry = Pick<Finding, 'key' | 'rule' | 'severity'>;

/** The entries by their keys as this release writes them. An entry's own `key` is as its file has it. */
export type Baseline = ReadonlyMap<string, BaselineEntry>;

const MAX_BYTES = 16 << 20;

const severityCodec = t.keyof({ note: null, warning: null, error: null }, '"note", "warning" or "error"');
const entryCodec = t.type({ key: t.string, severity: severityCodec }, 'an object with "key" and "severity"');
const fileCodec = t.type(
  { version: t.literal(1), findings: new t.Type('a list', t.UnknownArray.is, t.UnknownArray.validate, t.identity) },
  'an object with "version" and "findings"',
);

function notABaseline(file: string, cause: string, place: string | null = null): Problem {
  return { tag: 'input', file, place, cause: `not a baseline: ${cause}` };
}

/** A pipe or a device has no size to check in advance, so this limits what is read. */
function readAtMost(path: string, maxBytes: number): Buffer {
  const bytes = Buffer.allocUnsafe(maxBytes);
  const fd = openSync(path, 'r');
  try {
    let size = 0;
    for (let count = 1; count > 0 && size < maxBytes; size += count) count = readSync(fd, bytes.subarray(size));
    return bytes.subarray(0, size);
  } finally {
    closeSync(fd);
  }
}

function readText(path: string): E.Either<Problem, string> {
  if (!existsSync(path))
    return E.left({ tag: 'input', file: path, place: null, cause: 'no such file; make it with --write-baseline' });
  return pipe(
    E.tryCatch(
      () => readAtMost(path, MAX_BYTES + 1),
      (thrown) => notABaseline(path, E.toError(thrown).message),
    ),
    E.filterOrElse(
      (bytes) => bytes.length <= MAX_BYTES,
      () => notABaseline(path, `it is larger than ${String(MAX_BYTES >> 20)} MiB`),
    ),
    E.map((bytes) => new TextDecoder().decode(bytes)),
  );
}

/** `parents` are the JSON keys that lead from the top of the file to `json`. */
function decode<A>(
  path: string,
  codec: t.Decoder<unknown, A>,
  json: unknown,
  parents: readonly (string | number)[] = [],
): E.Either<Problem, A> {
  return pipe(
    codec.decode(json),
    E.mapLeft(([error]) => {
      const { context = [], value } = error ?? {};
      const place = [...parents, ...context.slice(1).map(({ key }) => key)].join('.');
      const expected = context.at(-1)?.type.name ?? 'JSON';
      return notABaseline(path, `expected ${expected}, got ${describeValue(value)}`, place || null);
    }),
  );
}

/** The file stores an entry's rule as the first field of its key. */
function decodeEntry(path: string, index: number, json: unknown): E.Either<Problem, BaselineEntry> {
  return pipe(
    decode(path, entryCodec, json, ['findings', index]),
    E.map(({ key, severity }) => ({ key, severity, rule: key.split(KEY_SEPARATOR, 1).join('') })),
  );
}

function baselineOf(entries: readonly BaselineEntry[]): Baseline {
  const lowestFirst = entries.toSorted((a, b) => rankOf(a.severity) - rankOf(b.severity));
  return new Map(lowestFirst.map((entry) => [withoutFolders(entry.key), entry]));
}

export function readBaseline(path: string): E.Either<Problem, Baseline> {
  return pipe(
    readText(path),
    E.flatMap((text) => E.mapLeft((cause: string) => notABaseline(path, cause))(parseJson(text, 'JSON'))),
    E.flatMap((json) => decode(path, fileCodec, json)),
    E.map(({ findings }) => findings),
    E.flatMap(E.traverseArrayWithIndex((index, json) => decodeEntry(path, index, json))),
    E.map(baselineOf),
  );
}

/** Reads the file that is about to be replaced. It must be a baseline, be empty or not exist. */
function readReplaced(path: string): E.Either<Problem, Baseline> {
  const stats = existsSync(path) ? statSync(path) : null;
  if (stats?.isFile() === false) return E.left(notABaseline(path, 'it is not a regular file'));
  return stats === null || stats.size === 0 ? E.right(new Map()) : readBaseline(path);
}

function save(path: string, baseline: Baseline): E.Either<Problem, void> {
  const findings = [...baseline.keys()].sort().map((key) => ({ key, severity: baseline.get(key)?.severity }));
  return tryWriting(path, () => {
    try {
      writeFileSync(stagedPath(path), `${JSON.stringify({ version: 1, findings }, null, 2)}\n`);
      renameSync(stagedPath(path), path);
    } finally {
      rmSync(stagedPath(path), { force: true });
    }
  });
}

/** Replaces the entries of `checkedRules` with `findings`, and keeps the entries of all other rules. */
export function writeBaseline(
  path: string,
  findings: readonly Finding[],
  checkedRules: ReadonlySet<string>,
): E.Either<Problem, Baseline> {
  return pipe(
    readReplaced(path),
    E.map((earlier) => [...earlier.values()].filter(({ rule }) => !checkedRules.has(rule))),
    E.map((kept) => baselineOf([...kept, ...findings])),
    E.tap((baseline) => save(path, baseline)),
  );
}

const keysOf = ({ key, shortKey = key }: Finding): string[] => [key, shortKey].map(withoutFolders);

export function isKnown(baseline: Baseline, finding: Finding): boolean {
  const accepted = keysOf(finding).flatMap((key) => baseline.get(key) ?? []);
  return accepted.some(({ severity }) => rankOf(severity) >= rankOf(finding.severity));
}

/** Returns the keys that were not found although their rule was checked. */
export function staleKeys(
  baseline: Baseline,
  findings: readonly Finding[],
  checkedRules: ReadonlySet<string>,
): string[] {
  const found = new Set(findings.flatMap(keysOf));
  const stale = [...baseline].filter(([key, { rule }]) => checkedRules.has(rule) && !found.has(key));
  return stale.map(([, { key }]) => key).sort();
}
