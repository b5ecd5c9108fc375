/** Tells a new life of the host from another sign of the same boot. */
import type { Seq } from '../domain/ids.js';
import type { EventOf, Logged } from '../events/schema/event.js';

/** Xen, dom0's kernel and the XenStore daemon start within this time of each other. */
const BOOT_NS = 600e9;

/** The latest boot. A sign is a stream and the program that announced its start there. */
export interface Boot {
  readonly time: number | null;
  readonly timeline: number;
  readonly signs: readonly string[];
}

export interface BootEvidence {
  readonly timeline: number;
  readonly boot: Boot | null;
  readonly streams: ReadonlyMap<Seq, { readonly first: Seq }>;
  readonly consoles: ReadonlySet<Seq | null>;
}

/** The first source of the stream that a source is part of. A log and its rotations are one stream. */
export const streamOf = ({ streams }: Pick<BootEvidence, 'streams'>, source: Seq | null): Seq | null =>
  streams.get(source ?? 0)?.first ?? source;

type Notice = Logged<EventOf<'notice'>>;

const signOf = (host: BootEvidence, { source, speaker }: Notice): string =>
  `${String(streamOf(host, source))} ${speaker}`;

function isSameBoot(host: BootEvidence, event: Notice): boolean {
  const { boot, timeline } = host;
  if (boot?.timeline !== timeline || boot.signs.includes(signOf(host, event))) return false;
  return boot.time === null || event.time === null || event.time - boot.time < BOOT_NS;
}

/**
 * A console begins with Xen's banner, which is older than the dumps beside it. Only a later banner is a reboot. The
 * start of dom0's kernel or of the XenStore daemon is logged only if it is in the middle of a stream.
 */
export function isReboot(host: BootEvidence, event: Logged): boolean {
  if (event.kind !== 'notice' || event.notice.type !== 'xen-booted' || isSameBoot(host, event)) return false;
  return event.speaker !== 'xen' || host.consoles.has(streamOf(host, event.source));
}

export function bootAfter(host: BootEvidence, event: Notice): Boot {
  const sign = signOf(host, event);
  if (host.boot !== null && isSameBoot(host, event)) return { ...host.boot, signs: [...host.boot.signs, sign] };
  return { time: event.time, timeline: host.timeline, signs: [sign] };
}
