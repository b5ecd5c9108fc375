/** The result of a check: an audit together with the decision whether a build passes. Every report is made from it. */
import type { Citation } from './citations.js';
import type { CheckSummary } from './conclusion.js';
import type { RuleVerdict } from './engine/audit.js';
import type { Finding } from './engine/findings.js';
import type { Rule } from './engine/rule.js';
import type { WitnessFile } from './witness/files.js';

export interface CheckedFinding extends Finding {
  /** Whether the baseline accepts this finding. It is null if there is no baseline. */
  readonly known: boolean | null;
  readonly fails: boolean;
  readonly citations: readonly Citation[];
  readonly witness: WitnessFile | null;
}

export interface CheckedRule extends RuleVerdict, Pick<Rule, 'severity' | 'statement' | 'needs'> {
  /** True if the rule is required and its verdict is unknown. */
  readonly unmet: boolean;
}

export interface Check {
  readonly passed: boolean;
  /** One text for each reason why the check did not pass. */
  readonly failures: readonly string[];
  readonly findings: readonly CheckedFinding[];
  readonly rules: readonly CheckedRule[];
  /** The keys in the baseline that were not found although their rule was checked. */
  readonly stale: readonly string[];
  /** Every check that the library returns has this. It is optional because a program may build a check itself. */
  readonly summary?: CheckSummary;
}
