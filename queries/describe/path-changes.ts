/** What an event did at or below one XenStore path. */
import { counted, number } from '../../domain/words.js';
import { isWithin, normalisePath } from '../../domain/xenstore.js';
import type { Event, EventOf } from '../../events/schema/event.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import { describeStoreOperation } from './events.js';
import { pathLink } from './links.js';
import { phrase, type Wording } from './phrase.js';

const MAX_OPERATIONS = 8;

function affects(operation: StoreOperation, root: string): boolean {
  if (!('path' in operation)) return operation.op === 'release' || operation.op === 'reset';
  if (operation.path === null) return false;
  const path = normalisePath(operation.path);
  return isWithin(path, root) || ((operation.op === 'rm' || operation.op === 'missing') && isWithin(root, path));
}

function observed({ via, store }: EventOf<'observation'>, root: string): Wording[] {
  const nodes = store?.nodes.filter(({ path }) => isWithin(path, root)) ?? [];
  const [only] = nodes;
  if (only === undefined) return [`not listed in ${via}`];
  if (nodes.length > 1 || only.value === null) return [`${via} shows ${counted(nodes.length, 'node')}`];
  return [phrase`${via} shows ${pathLink(only.path)} = ${JSON.stringify(only.value)}`];
}

export function pathChanges(event: Event, root: string): Wording[] {
  if (event.kind === 'observation') return observed(event, root);
  if (event.kind !== 'xenstore') return [];
  const operations = event.ops.filter((operation) => affects(operation, root));
  const refused = event.error === null ? '' : ` refused (${event.error})`;
  const more = operations.length - MAX_OPERATIONS;
  return [
    ...operations.slice(0, MAX_OPERATIONS).map((operation) => phrase`${describeStoreOperation(operation)}${refused}`),
    ...(more > 0 ? [`and ${number(more)} more`] : []),
  ];
}
