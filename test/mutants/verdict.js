/** Decides whether an audit caught a mutant, and whether it did so at the cause. */
import { BOOT, OUTSIDE } from './coverage.js';

export const VERDICTS = ['cause', 'crash', 'late', 'missed', 'hang', 'equivalent', 'unreached'];

const TEARDOWN = [OUTSIDE, 'domctl destroydomain'];

/** The same in two runs of the workload, since it chooses the ids of its domains. */
export const signatureOf = ({ severity, rule, domain }) => `${severity} ${rule} ${domain}`;

/** A finding's `calls` are those at its origin, at its first evidence, and at which it begins. */
function isAtCause({ rule, calls }, site, siteCalls) {
  const recorded = siteCalls.filter((call) => call !== BOOT);
  if (recorded.length === 0) return rule === 'xen.crashed';
  // The origin of a leaked frame is its allocation, and not the call that failed to free it.
  if (rule === 'frame.leaked' && site.kind === 'free') return true;
  return recorded.every((call) => TEARDOWN.includes(call)) || calls.some((call) => recorded.includes(call));
}

const describe = ({ rule, calls, message }) => `${rule} at ${calls.join(', ') || 'no call'}: ${message}`;

/**
 * `run` has the `ending` of the mutant's recording, the `findings` of its audit, and the `calls` under which the site
 * ran in it. `known` holds the signatures of the unmodified Xen's findings.
 */
export function judge(site, { ending, findings, calls }, known) {
  const fresh = findings.filter((finding) => finding.severity !== 'note' && !known.includes(signatureOf(finding)));
  const errors = fresh.filter(({ severity }) => severity === 'error');
  const atCause = errors.filter((error) => isAtCause(error, site, calls));
  const result = (verdict, grounds, reason) => ({
    verdict,
    caught: atCause.length > 0 && calls.length > 0,
    rules: [...new Set(grounds.map(({ rule }) => rule))].sort(),
    reason,
    calls,
  });
  const isCrash = ({ rule }) => rule === 'xen.crashed';
  if (calls.length === 0) return result('unreached', fresh, 'The site did not run this time.');
  if (errors.length > 0 && errors.every(isCrash)) return result('crash', errors, describe(errors[0]));
  const first = atCause.find((error) => !isCrash(error));
  if (first !== undefined) return result('cause', atCause, describe(first));
  if (atCause.length > 0) return result('crash', atCause, describe(atCause[0]));
  if (errors.length > 0) return result('late', errors, describe(errors[0]));
  if (ending === 'timed-out') return result('hang', fresh, 'The workload did not end, and the audit has no new error.');
  if (fresh.length > 0) return result('late', fresh, `Only a warning. ${describe(fresh[0])}`);
  return result('missed', [], `The audit has no new finding. The recording ended as "${ending}".`);
}
