/** The audit in one call, for a test suite. */
import { AssertionError } from 'node:assert';
import type { ImportOptions } from '../capture/import/import.js';
import { attempt, attemptAsync, orThrow } from '../domain/problem.js';
import type { Rule } from '../audit/engine/rule.js';
import { selectRules, type Selection } from '../audit/engine/selection.js';
import type { CheckOptions } from '../audit/check.js';
import type { Check } from '../audit/check-result.js';
import type { Result } from './ledger.js';
import { loadLedger, type Task } from './open.js';

export interface RuleSummary extends Pick<Rule, 'severity' | 'statement' | 'needs'> {
  readonly rule: string;
}

/** One log, or any number of files, folders and archives of evidence. */
export type AuditInputs = string | readonly string[];

export function listRules(selection: Selection = {}): Result<RuleSummary[]> {
  return attempt(() =>
    orThrow(selectRules(selection)).rules.map(({ id, severity, statement, needs }) => ({
      rule: id,
      severity,
      statement,
      needs,
    })),
  );
}

export function checkAudit(inputs: AuditInputs, options: CheckOptions & ImportOptions = {}): Task<Check> {
  return attemptAsync(async () => {
    const ledger = orThrow(await loadLedger([inputs].flat(), options)());
    try {
      return orThrow(ledger.check(options));
    } finally {
      ledger.close();
    }
  });
}

/** Rejects with an `AssertionError` if the audit does not pass, and with a `ProblemError` if it cannot be made. */
export async function assertAudit(inputs: AuditInputs, options: CheckOptions & ImportOptions = {}): Promise<Check> {
  const check = orThrow(await checkAudit(inputs, options)());
  if (check.passed) return check;
  throw new AssertionError({ message: ['The audit failed.', ...check.failures].join('\n\n') });
}
