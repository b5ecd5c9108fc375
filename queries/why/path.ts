/** Why a XenStore node is there, or is not. */
import { capitalised, counted } from '../../domain/words.js';
import { domainInPath } from '../../domain/xenstore.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { existenceOf } from '../../projections/presence.js';
import { readNode, walkSubtree } from '../../projections/xenstore.js';
import { domainName } from '../describe/names.js';
import { formatNode } from '../xenstore-listing.js';
import { at, step, type Account, type Inquiry, type Step } from './account.js';

function actor(host: Host, event: Logged): string {
  return `At ${at(event.seq)}, ${event.kind === 'xenstore' && event.domain !== null ? domainName(host, event.domain) : 'a client'}`;
}

/** The events that last removed the path, that first touched it after that, that last did, and that was last refused. */
function landmarks(
  history: Iterable<Logged>,
  path: string,
): Partial<Record<'removed' | 'created' | 'changed' | 'refused', Logged>> {
  const found: ReturnType<typeof landmarks> = {};
  for (const event of history) {
    if (event.kind !== 'xenstore') continue;
    const covers = (root: string): boolean => `${path}/`.startsWith(`${root}/`);
    const writes = event.ops.findLastIndex(
      (op) => op.op !== 'rm' && 'path' in op && `${op.path ?? ''}/`.startsWith(`${path}/`),
    );
    const removes = event.ops.findLastIndex((op) => op.op === 'rm' && covers(op.path));
    if (event.error !== null) found.refused = event;
    // A toolstack clears a directory in the transaction that makes it, which takes nothing away.
    else if (removes > writes && found.created === undefined && removes < event.ops.length - 1) continue;
    else if (removes > writes) Object.assign(found, { removed: event, created: undefined, changed: undefined });
    else if (writes >= 0)
      Object.assign(found, { created: removes >= 0 ? event : (found.created ?? event), changed: event });
  }
  return found;
}

function ownerGone(host: Host, path: string): Step[] {
  const id = domainInPath(path);
  if (id === null || (existenceOf(host, id) ?? 'live') === 'live') return [];
  const ended = host.domains.gone.get(id)?.ended.seq ?? host.xenstore.released.get(id) ?? host.domains.listed;
  return [step(`${capitalised(domainName(host, id))} has been destroyed, so this is left over.`, ended)];
}

export function whyPath({ host, history }: Inquiry, path: string): Account {
  const node = readNode(host.xenstore, path);
  const { removed, created, changed, refused } = landmarks(history, path);
  const told = (event: Logged | undefined, what: string): Step[] =>
    event === undefined ? [] : [step(`${actor(host, event)} ${what}.`, event.seq)];
  const refusal = told(refused, `was refused with ${refused?.kind === 'xenstore' ? (refused.error ?? '') : ''}`);
  if (node === null) {
    const absent =
      host.xenstore.complete || removed !== undefined ? `${path} does not exist.` : `The log does not show ${path}.`;
    return { steps: [step(absent), ...told(removed, 'removed it'), ...refusal], holders: [] };
  }
  const below = [...walkSubtree(host.xenstore, path)].length - 1;
  const steps = [
    step(
      `${formatNode(node).replace(/ {3}\(/, ' (')}${below === 0 ? '' : `, with ${counted(below, 'node')} below it`}.`,
      node.seq,
    ),
    ...ownerGone(host, path),
    ...(created === undefined ? [] : told(removed, 'removed it')),
    ...told(
      created,
      removed === undefined
        ? 'first wrote to it or below it'
        : 'brought it back, since a write creates missing parents',
    ),
    ...(changed === created ? [] : told(changed, 'last changed it or something below it')),
    ...refusal,
  ];
  return { steps, holders: [] };
}
