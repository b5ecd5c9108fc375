/** Chooses the rules that an audit runs. */
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import type { Problem } from '../../domain/problem.js';
import { RULES } from '../catalogue.js';
import { judgesOnlyMessages, type Rule } from './rule.js';

/** Each item is an id, a pattern such as `frame.*`, or several of these joined by commas. */
export interface Selection {
  /** The rules to check. The default is all rules. */
  readonly rules?: readonly string[] | undefined;
  readonly ignore?: readonly string[] | undefined;
  /**
   * The audit fails if the verdict on one of these rules is unknown. A rule that judges only messages is required only
   * by its id, so that a recording can satisfy a pattern.
   */
  readonly require?: readonly string[] | undefined;
}

export interface SelectedRules {
  readonly rules: readonly Rule[];
  readonly required: ReadonlySet<Rule>;
}

const usage = (cause: string): E.Either<Problem, never> => E.left({ tag: 'usage', cause });

function matchingOne(pattern: string): E.Either<Problem, Rule[]> {
  const glob = new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replace(/\*+/g, '.*')}$`);
  const found = RULES.filter(({ id }) => glob.test(id));
  if (found.length > 0) return E.right(found);
  return usage([`No rule matches "${pattern}". The rules are:`, ...RULES.map(({ id }) => `  ${id}`)].join('\n'));
}

function matching(
  lists: readonly string[] = [],
  needsId: (rule: Rule) => boolean = () => false,
): E.Either<Problem, ReadonlySet<Rule>> {
  const patterns = lists.flatMap((list) => list.split(',')).map((pattern) => pattern.trim());
  return pipe(
    patterns,
    E.traverseArray(matchingOne),
    E.map((found) => new Set(found.flat().filter((rule) => !needsId(rule) || patterns.includes(rule.id)))),
  );
}

export function selectRules(selection: Selection): E.Either<Problem, SelectedRules> {
  return pipe(
    E.Do,
    E.bind('chosen', () => matching(selection.rules ?? ['*'])),
    E.bind('ignored', () => matching(selection.ignore)),
    E.bind('required', () => matching(selection.require, judgesOnlyMessages)),
    E.flatMap(({ chosen, ignored, required }) => {
      const rules = RULES.filter((rule) => chosen.has(rule) && !ignored.has(rule));
      const missing = [...required].find((rule) => !rules.includes(rule));
      if (missing !== undefined) {
        const reason = ignored.has(missing) ? 'also ignored' : 'not among the rules selected';
        return usage(`${missing.id} is required, but ${reason}.`);
      }
      return rules.length === 0 ? usage('That selection leaves no rule to check.') : E.right({ rules, required });
    }),
  );
}
