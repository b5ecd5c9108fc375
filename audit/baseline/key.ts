/** What a finding is called from one run to the next, when frames, ids and the paths of evidence all differ. */
import type { DomId } from '../../domain/ids.js';

const SEPARATOR = ': ';

/** Null where the log gives no name. */
export type NameOf = (id: DomId) => string | null;

function label(id: DomId | null, nameOf: NameOf): string {
  if (id === null) return 'host';
  return id === 0 ? 'dom0' : `domain ${nameOf(id) ?? `#${String(id)}`}`;
}

/** A cause may end in another domain's id, begin with a home in XenStore, or end in the path of a source. */
function lasting(cause: string, nameOf: NameOf): string {
  return cause
    .replace(/^\/local\/domain\/\d+\//, '')
    .replace(/^([^/]*? in ).*\//s, '$1')
    .replace(/(?<=(?:^| )(?:by|to) )\d+$/, (id) => label(Number(id), nameOf));
}

export function keyOf(rule: string, domain: DomId | null, cause: string, nameOf: NameOf): string {
  return [rule, label(domain, nameOf), lasting(cause, nameOf)].join(SEPARATOR);
}

export const ruleOfKey = (key: string): string => key.split(SEPARATOR, 1).join('');
