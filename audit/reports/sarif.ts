/** SARIF 2.1.0, as code scanning services read it. */
import { createHash } from 'node:crypto';
import { isAbsolute, relative, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Check, CheckedFinding, CheckedRule } from '../check-result.js';
import type { Citation } from '../citations.js';
import { isThin } from '../conclusion.js';
import { VERSION } from './version.js';
import { describeSkipped, describeUnmet, printable } from './plain.js';

const SCHEMA = 'https://json.schemastore.org/sarif-2.1.0.json';

/** SARIF reads `[text](target)` as a link, which text from a guest must not become. */
const message = (text: string): object => ({ text: printable(text).replaceAll('](', '] (') });

/**
 * The URI is relative to the working folder if possible, because that is how a service finds a file in a repository.
 */
function uriOf(file: string): string {
  const path = relative('.', file);
  if (isAbsolute(path) || path.split(sep)[0] === '..') return pathToFileURL(resolve(file)).href;
  const wellFormed = Buffer.from(path || '.').toString();
  return wellFormed.split(sep).map(encodeURIComponent).join('/');
}

function location(citation: Citation | undefined, logPath: string): object {
  const { file = null, line = null, byteOffset = null } = citation ?? {};
  const region = byteOffset === null ? { startLine: Math.max(line ?? 1, 1) } : { byteOffset };
  return {
    physicalLocation: { artifactLocation: { uri: uriOf(file ?? logPath) }, region },
    ...(citation && { message: message(`#${String(citation.seq)} ${citation.text}`) }),
  };
}

/** The place in Xen's source, if the origin has one. Otherwise the event at which the finding began. */
function mainLocation({ origin, citations, from }: CheckedFinding, logPath: string): object {
  const inSource = origin?.file == null ? null : { uri: uriOf(origin.file), startLine: Math.max(origin.line ?? 1, 1) };
  return {
    ...(inSource === null
      ? location(citations.find(({ seq }) => seq === from) ?? citations[0], logPath)
      : { physicalLocation: { artifactLocation: { uri: inSource.uri }, region: { startLine: inSource.startLine } } }),
    ...(origin?.function != null && { logicalLocations: [{ name: printable(origin.function), kind: 'function' }] }),
  };
}

function descriptor({ rule, severity, statement, needs }: CheckedRule): object {
  return {
    id: rule,
    shortDescription: message(statement),
    fullDescription: message(statement),
    help: message(`${statement} Checking it needs ${needs}.`),
    defaultConfiguration: { level: severity },
  };
}

/** `ordinal` counts the findings that have this one's key, from 1. */
function result(finding: CheckedFinding, ordinal: number, check: Check, logPath: string): object {
  const { rule, key, severity, known, count, citations, from, until, domain, frames, origin, witness } = finding;
  const fingerprint = `${createHash('sha256').update(key).digest('hex').slice(0, 32)}:${String(ordinal)}`;
  return {
    ruleId: rule,
    ruleIndex: check.rules.findIndex((each) => each.rule === rule),
    level: severity,
    message: message(finding.message),
    locations: [mainLocation(finding, logPath)],
    relatedLocations: citations.map((citation, index) => ({ id: index + 1, ...location(citation, logPath) })),
    // GitHub matches alerts by the second name alone.
    partialFingerprints: { 'xenledgerKey/v1': fingerprint, primaryLocationLineHash: fingerprint },
    occurrenceCount: count,
    ...(known !== null && { baselineState: known ? 'unchanged' : 'new' }),
    ...(witness && { attachments: [{ artifactLocation: { uri: uriOf(witness.path) } }] }),
    properties: { key: printable(key), domain, from, until, frames, origin },
  };
}

function notifications(check: Check): object[] {
  const { rules, stale, summary } = check;
  const level = summary !== undefined && isThin(summary.coverage) ? 'warning' : 'note';
  const verdict = summary === undefined ? [] : [{ level, message: message(summary.text), properties: summary }];
  const unknown = rules
    .filter(({ verdict }) => verdict === 'unknown')
    .map((rule) => ({
      level: rule.unmet ? 'error' : 'note',
      message: message(rule.unmet ? describeUnmet(rule) : `${rule.rule} was not checked. ${rule.reason ?? ''}`),
      associatedRule: { id: rule.rule },
    }));
  const partly = rules
    .filter(({ skipped }) => skipped > 0)
    .map((rule) => ({
      level: 'note',
      message: message(describeSkipped(rule)),
      associatedRule: { id: rule.rule },
      properties: { skipped: rule.skipped },
    }));
  const gone = stale.map((key) => ({
    level: 'note',
    message: message(`In the baseline, but no longer found: ${key}`),
  }));
  return [...unknown, ...partly, ...gone, ...verdict];
}

/** Every result needs a location, so events that have no place in a file are put at the top of `logPath`. */
export function toSarif(check: Check, logPath: string): string {
  const seen = new Map<string, number>();
  const results = check.findings.map((finding) => {
    const ordinal = (seen.get(finding.key) ?? 0) + 1;
    seen.set(finding.key, ordinal);
    return result(finding, ordinal, check, logPath);
  });
  const run = {
    tool: { driver: { name: 'xenledger', version: VERSION, rules: check.rules.map(descriptor) } },
    // The audit ran, even if a required rule could not be checked. A service may drop the results of a run that failed.
    invocations: [{ executionSuccessful: true, toolExecutionNotifications: notifications(check) }],
    results,
  };
  return `${JSON.stringify({ $schema: SCHEMA, version: '2.1.0', runs: [run] }, null, 2)}\n`;
}
