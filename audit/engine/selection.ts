/** Which rules an audit runs. */
import { fail } from '../../domain/problem.js';
import { RULES } from '../catalogue.js';
import type { Rule } from './rule.js';

/** Each item is an id, a pattern such as `frame.*`, or several joined by commas. */
export interface Selection {
  /** The default is all of them. */
  readonly rules?: readonly string[] | undefined;
  readonly ignore?: readonly string[] | undefined;
  /** These must not be unknown. */
  readonly require?: readonly string[] | undefined;
}

const usage = (cause: string): never => fail({ tag: 'usage', cause });

function matchingOne(pattern: string): Rule[] {
  const glob = new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replace(/\*+/g, '.*')}$`);
  const found = RULES.filter(({ id }) => glob.test(id));
  if (found.length > 0) return found;
  return usage([`No rule matches "${pattern}". The rules are:`, ...RULES.map(({ id }) => `  ${id}`)].join('\n'));
}

function matching(lists: readonly string[] = []): Set<Rule> {
  return new Set(lists.flatMap((list) => list.split(',')).flatMap((pattern) => matchingOne(pattern.trim())));
}

export function selectRules(selection: Selection): { readonly rules: Rule[]; readonly required: ReadonlySet<Rule> } {
  const chosen = matching(selection.rules ?? ['*']);
  const ignored = matching(selection.ignore);
  const required = matching(selection.require);
  const rules = RULES.filter((rule) => chosen.has(rule) && !ignored.has(rule));
  for (const rule of required)
    if (!rules.includes(rule))
      usage(`${rule.id} is required, but ${ignored.has(rule) ? 'also ignored' : 'not among the rules selected'}.`);
  if (rules.length === 0) usage('That selection leaves no rule to check.');
  return { rules, required };
}
