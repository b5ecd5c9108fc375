/** The lines that `npm run mutants` prints. */
import { evidenceOfEquivalence } from './equivalents.js';
import { VERDICTS } from './verdict.js';

/** Evidence of equivalence counts only for a mutant that has run and has shown nothing. */
export function withEvidence(site, result, coverage) {
  const evidence = result.verdict === 'missed' ? evidenceOfEquivalence(site, coverage) : null;
  return evidence === null ? result : { ...result, verdict: 'equivalent', reason: evidence };
}

export const resultLine = (name, { verdict, rules, seconds }) =>
  `${name.padEnd(56)} ${verdict.padEnd(10)} ${`${seconds} s`.padStart(5)}  ${rules.join(', ')}`.trimEnd();

export const coverageLine = ({ executed, bootOnly, unexecuted }) =>
  `Of ${executed.length + bootOnly.length + unexecuted.length} sites, the workload executes ${executed.length}. ` +
  `Another ${bootOnly.length} run only before dom0's first hypercall.`;

export function listLines(groups, coverage) {
  const names = (sites) => sites.map(({ name }) => `  ${name}`);
  return [
    'Executed:',
    ...groups.executed.map(
      ({ name, kind }) => `  ${name.padEnd(56)} ${kind.padEnd(8)} ${coverage[name].calls.join(', ')}`,
    ),
    ...["Executed only before dom0's first hypercall:", ...names(groups.bootOnly)],
    ...['Not executed:', ...names(groups.unexecuted)],
  ];
}

/** `results` are pairs of a site's name and its result. */
export function summaryLines(results, fingerprint) {
  const count = (test) => results.filter(([, result]) => test(result)).length;
  const counted = count(({ verdict }) => verdict !== 'equivalent' && verdict !== 'unreached');
  const caught = count((result) => result.caught);
  const older = count((result) => result.fingerprint !== fingerprint);
  return [
    ...results
      .filter(([, result]) => !result.caught)
      .flatMap(([name, { verdict, calls, reason }]) => [
        `${name}: ${verdict}. It ran under: ${calls.join(', ') || 'nothing'}.`,
        `  ${reason}`,
      ]),
    VERDICTS.map((verdict) => `${count((result) => result.verdict === verdict)} ${verdict}`).join(', '),
    ...(older === 0
      ? []
      : [`${older} of these results come from an earlier build or workload. --again replaces them.`]),
    `Caught at the cause: ${caught} of ${counted}${counted === 0 ? '' : ` (${((100 * caught) / counted).toFixed(1)}%)`}.`,
  ];
}
