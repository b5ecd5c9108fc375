/** Markdown, for a bug tracker or the summary of a CI job. */
import { counted } from '../../domain/words.js';
import type { Check, CheckedFinding } from '../check-result.js';
import { excerptOf, sharedFolder } from './evidence.js';
import { code, codeBlock, prose } from './markdown-text.js';
import { describeBaseline, describeExtent, describeOriginAndFrames, describeUnknown, describeUnmet } from './plain.js';
import { VERSION } from './version.js';

const MAX_EVIDENCE_LINES = 12;
const MAX_FINDINGS = 50;

const list = (items: readonly string[]): string => items.map((item) => `- ${item}`).join('\n');

const section = (heading: string, items: readonly string[]): string[] =>
  items.length === 0 ? [] : [`### ${heading}`, list(items)];

const folded = (title: string, items: readonly string[]): string[] =>
  items.length === 0 ? [] : [`<details><summary>${title}</summary>`, list(items), '</details>'];

function findingBlocks(finding: CheckedFinding, folder: string): string[] {
  const { severity, rule, key, message, citations, witness } = finding;
  const { lines, more } = excerptOf(citations, MAX_EVIDENCE_LINES, folder);
  const details = [
    ...describeOriginAndFrames(finding),
    ...lines.map(({ margin, text, note }) => `${margin}${text}  ${note}`.trimEnd()),
    ...(more === 0 ? [] : [`and ${counted(more, 'more event')}`]),
    ...(witness === null ? [] : [`Witness: ${witness.path}`]),
  ];
  return [
    `### ${severity} ${code(rule)} ${prose(describeExtent(finding))}`,
    prose(message, [key, ...citations.map(({ text }) => text)].join('\n')),
    ...(details.length === 0 ? [] : [codeBlock(details)]),
  ];
}

export function toMarkdown(check: Check): string {
  const { findings, rules, stale, summary } = check;
  const folder = sharedFolder(findings.flatMap(({ citations }) => citations.flatMap(({ file }) => file ?? [])));
  const hidden = findings.length - MAX_FINDINGS;
  const blocks = [
    `## Audit by xenledger ${VERSION}`,
    prose([summary?.text, describeBaseline(check)].filter(Boolean).join(' ')),
    ...rules.filter(({ unmet }) => unmet).map((rule) => prose(describeUnmet(rule))),
    ...findings.slice(0, MAX_FINDINGS).flatMap((finding) => findingBlocks(finding, folder)),
    hidden > 0 ? `This report leaves out ${counted(hidden, 'more finding')}. The other formats list them all.` : '',
    ...section(
      'Collect next',
      (summary?.collect ?? []).map((item) => prose(item)),
    ),
    ...section('In the baseline, but no longer found', stale.map(code)),
    ...folded(
      'Rules that could not be checked',
      describeUnknown(rules).map((line) => prose(line)),
    ),
  ];
  return `${blocks.filter((block) => block !== '').join('\n\n')}\n`;
}
