/** The audit in one call, for a test suite. */
import { AssertionError } from 'node:assert';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { ImportOptions } from '../capture/import/import.js';
import { attempt, attemptResult, orThrow, type Result, type Task } from '../domain/problem.js';
import type { Rule } from '../audit/engine/rule.js';
import { selectRules, type Selection } from '../audit/engine/selection.js';
import type { CheckOptions } from '../audit/check.js';
import type { Check } from '../audit/check-result.js';
import { loadLedger } from './open.js';

export interface RuleSummary extends Pick<Rule, 'severity' | 'statement' | 'needs'> {
  readonly rule: string;
}

/** One log, or any number of files, folders and archives of evidence. */
export type AuditInputs = string | readonly string[];

export function listRules(selection: Selection = {}): Result<RuleSummary[]> {
  return pipe(
    attemptResult(() => selectRules(selection)),
    E.map(({ rules }) => rules.map(({ id, severity, statement, needs }) => ({ rule: id, severity, statement, needs }))),
  );
}

export function checkAudit(inputs: AuditInputs, options: CheckOptions & ImportOptions = {}): Task<Check> {
  return TE.bracket(
    loadLedger([inputs].flat(), options),
    (ledger) => TE.fromEither(ledger.check(options)),
    (ledger) => TE.fromEither(attempt(() => ledger.close())),
  );
}

/** Rejects with an `AssertionError` if the audit does not pass, and with a `ProblemError` if it cannot be run. */
export async function assertAudit(inputs: AuditInputs, options: CheckOptions & ImportOptions = {}): Promise<Check> {
  const check = orThrow(await checkAudit(inputs, options)());
  if (check.passed) return check;
  throw new AssertionError({ message: ['The audit failed.', ...check.failures].join('\n\n') });
}
