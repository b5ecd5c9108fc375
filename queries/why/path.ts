/** Explains why a XenStore node exists, or why it does not. */
import { counted } from '../../domain/words.js';
import { domainInPath } from '../../domain/xenstore.js';
import type { Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { endingOf, existenceOf } from '../../projections/presence.js';
import { readNode, walkSubtree } from '../../projections/xenstore.js';
import { nodeColumns } from '../xenstore-listing.js';
import { step, type WhyAnswer, type WhyContext, type LinkedStep } from './steps.js';
import { domainLink, eventLink, pathLink } from '../describe/links.js';
import { capitalisePhrase, phrase, type Phrase } from '../describe/phrase.js';

function actor(host: Host, event: Logged): Phrase {
  return phrase`At ${eventLink(event.seq)}, ${event.kind === 'xenstore' && event.domain !== null ? domainLink(host, event.domain) : 'a client'}`;
}

/** Finds the last removal of the path, the first and the last write after that, and the last refused request. */
function keyEvents(
  history: Iterable<Logged>,
  path: string,
): Partial<Record<'removed' | 'created' | 'changed' | 'refused', Logged>> {
  const found: ReturnType<typeof keyEvents> = {};
  for (const event of history) {
    if (event.kind !== 'xenstore') continue;
    const covers = (root: string): boolean => `${path}/`.startsWith(`${root}/`);
    const writes = event.ops.findLastIndex(
      (op) => op.op !== 'rm' && 'path' in op && `${op.path ?? ''}/`.startsWith(`${path}/`),
    );
    const removes = event.ops.findLastIndex((op) => op.op === 'rm' && covers(op.path));
    if (event.error !== null) found.refused = event;
    // A toolstack clears a directory in the transaction that creates it. That does not count as a removal.
    else if (removes > writes && found.created === undefined && removes < event.ops.length - 1) continue;
    else if (removes > writes) Object.assign(found, { removed: event, created: undefined, changed: undefined });
    else if (writes >= 0)
      Object.assign(found, { created: removes >= 0 ? event : (found.created ?? event), changed: event });
  }
  return found;
}

function ownerGone(host: Host, path: string): LinkedStep[] {
  const id = domainInPath(path);
  if (id === null || (existenceOf(host, id) ?? 'live') === 'live') return [];
  const ended = endingOf(host, id)?.seq ?? host.xenstore.released.get(id) ?? host.domains.listed;
  return [step(phrase`${capitalisePhrase(domainLink(host, id))} has been destroyed, so this is left over.`, ended)];
}

export function whyPath({ host, history }: WhyContext, path: string): WhyAnswer {
  const node = readNode(host.xenstore, path);
  const { removed, created, changed, refused } = keyEvents(history, path);
  const stepFor = (event: Logged | undefined, what: string): LinkedStep[] =>
    event === undefined ? [] : [step(phrase`${actor(host, event)} ${what}.`, event.seq)];
  const refusal = stepFor(refused, `was refused with ${refused?.kind === 'xenstore' ? (refused.error ?? '') : ''}`);
  if (node === null) {
    const absent =
      host.xenstore.complete || removed !== undefined
        ? phrase`${pathLink(path)} does not exist.`
        : phrase`The log does not show ${pathLink(path)}.`;
    return { steps: [step(absent), ...stepFor(removed, 'removed it'), ...refusal], holders: [] };
  }
  const below = [...walkSubtree(host.xenstore, path)].length - 1;
  const shown = nodeColumns(node);
  const steps = [
    step(
      phrase`${pathLink(node.path, shown.path)} = ${shown.value} (${shown.permissions})${shown.remark}${below === 0 ? '' : `, with ${counted(below, 'node')} below it`}.`,
      node.seq,
    ),
    ...ownerGone(host, path),
    ...(created === undefined ? [] : stepFor(removed, 'removed it')),
    ...stepFor(
      created,
      removed === undefined
        ? 'first wrote to it or below it'
        : 'brought it back, since a write creates missing parents',
    ),
    ...(changed === created ? [] : stepFor(changed, 'last changed it or something below it')),
    ...refusal,
  ];
  return { steps, holders: [] };
}
