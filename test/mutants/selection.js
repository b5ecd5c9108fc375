/** Which mutants a campaign runs. */
import { createHash } from 'node:crypto';
import { BOOT } from './coverage.js';

/** The sites that run while Xen is recorded, those that run only before, and those that never run. */
export function sortByCoverage(sites, coverage) {
  const where = (test) => sites.filter(({ name }) => test(coverage[name].calls));
  return {
    executed: where((calls) => calls.some((call) => call !== BOOT)),
    bootOnly: where((calls) => calls.length === 1 && calls[0] === BOOT),
    unexecuted: where((calls) => calls.length === 0),
  };
}

/** A pattern is a name, in which `*` stands for any text, or the name of a function, or a kind. */
export function matching(sites, patterns) {
  if (patterns.length === 0) return sites;
  const found = patterns.flatMap((pattern) => {
    const expression = new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}(:|$)`);
    const matches = sites.filter(({ name, kind }) => kind === pattern || expression.test(name));
    if (matches.length === 0) throw new Error(`No site that the workload executes matches ${pattern}. See --list.`);
    return matches;
  });
  return sites.filter((site) => found.includes(site));
}

/** In an order that only the seed and the names decide, so that any first part of it is a fair sample. */
export function shuffled(sites, seed) {
  const rank = ({ name }) => createHash('sha256').update(`${seed} ${name}`).digest().readUInt32BE();
  return sites.toSorted((a, b) => rank(a) - rank(b));
}
