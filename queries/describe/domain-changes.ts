/** What an event did to one domain. */
import type { DomId } from '../../domain/ids.js';
import { counted, number } from '../../domain/words.js';
import { homePath } from '../../domain/xenstore.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import { stageOf } from '../../projections/domains.js';
import { homeChangedBy } from '../../projections/presence.js';
import { askedToShutDown } from '../../replay/touches.js';
import { applyEvent, type Host } from '../../projections/host.js';
import { reservationOf, targetOf } from '../../projections/reservations.js';

type Figure = string | number | null;

/** The values that a domain's history shows, each under its label. */
function figuresOf(host: Host, id: DomId): Record<string, Figure> {
  const { stage, shutdownReason } = stageOf(host.domains, id);
  const { pages, maxPages, claimedPages, mib } = reservationOf(host.reservations, id);
  const table = host.grants.tables.get(id);
  return {
    stage,
    'shutdown reason': shutdownReason,
    pages,
    size: pages === null && mib !== null ? `${number(mib)} MiB` : null,
    maximum: maxPages,
    claim: claimedPages,
    'grant frames': table?.frames ?? null,
    'maptrack frames': table?.maptrackFrames ?? null,
  };
}

const shown = (figure: string | number): string => (typeof figure === 'number' ? number(figure) : figure);

function describeFigure(label: string, before: Figure, after: Figure): string[] {
  if (after === null || after === before) return [];
  // Most domains have no claim, which is not worth a mention.
  if (before === null) return label === 'claim' && after === 0 ? [] : [`${label} ${shown(after)}`];
  const change = typeof before === 'number' && typeof after === 'number' ? after - before : null;
  const by = change === null ? '' : ` (${change > 0 ? '+' : ''}${number(change)})`;
  return [`${label} ${shown(before)} -> ${shown(after)}${by}`];
}

function describeOperation(host: Host, op: StoreOperation, id: DomId): string[] {
  if (op.op === 'introduce' && op.domain === id) return ['introduced to XenStore'];
  if (op.op === 'release' && op.domain === id) return ['released by XenStore'];
  if (op.op === 'rm' && homeChangedBy(op) === id && host.domains.removed.has(id))
    return ['directory removed from XenStore'];
  if (op.op !== 'write') return [];
  if (askedToShutDown(op) === id) return [`asked to shut down (${JSON.stringify(op.value)})`];
  if (op.path === `${homePath(id)}/name`) return [`name ${JSON.stringify(op.value)}`];
  if (op.path !== `${homePath(id)}/memory/target`) return [];
  const target = targetOf(host.xenstore, id);
  return [`target ${target === null ? JSON.stringify(op.value) : counted(target.pages, 'page')}`];
}

function inStore(host: Host, event: Logged, id: DomId): string[] {
  if (event.kind !== 'xenstore') return [];
  if (event.error !== null) return [`refused by XenStore (${event.error})`];
  return event.ops.flatMap((op) => describeOperation(host, op, id));
}

/** Only this domain's events are applied to `host`. Xen's state of the domain stays correct, but XenStore's does not. */
export function domainChanges(host: Host, id: DomId): (event: Logged) => string[] {
  return (event) => {
    const isNew = effectsOf(event)?.domains.some((change) => change.id === id && change.created) ?? false;
    const before = isNew ? {} : figuresOf(host, id);
    applyEvent(host, event);
    const changes = [
      ...(isNew && event.kind !== 'start' ? ['created'] : []),
      ...Object.entries(figuresOf(host, id)).flatMap(([label, now]) =>
        describeFigure(label, before[label] ?? null, now),
      ),
      ...(effectsOf(event)?.destroyed.includes(id) === true ? ['structures freed by Xen'] : []),
      ...inStore(host, event, id),
    ];
    return changes.length > 0 || event.kind === 'notice' ? changes : ['unchanged'];
  };
}
