/** Xen's console ring, and the crash that it ends with. */
import { UNEXPLAINED_CRASH } from '../../../events/schema/crashes.js';
import type { Event } from '../../../events/schema/event.js';
import type { Elf } from '../../xen-builds/elf.js';
import { readXenCrash } from '../../xen-crash.js';
import type { AddressSpace } from '../../xen-memory/address-space.js';

const MAX_RING_BYTES = 1 << 26;
const OWN_LINE = '(XEN) ';
/** Xen prints little between the cause of a crash and the start of the crash kernel. */
const LAST_LINES = 32;
const DEBUG_KEY = /'C' pressed -> triggering crashdump/;
const BY_DOM0 = /Hardware Dom\d+ (?:crashed|shutdown: watchdog)/;

/** The ring's lines, oldest first. A line that a guest or dom0 wrote is left empty, because it is that domain's data. */
export function readConsoleRing(space: AddressSpace, elf: Elf): string[] {
  const at = (name: string): bigint => elf.symbol(name).address;
  const [ring, size, written] = [
    space.word(at('conring')),
    space.number(at('conring_size'), 4),
    space.number(at('conringp'), 4),
  ];
  if (size > MAX_RING_BYTES || (size & (size - 1)) !== 0) {
    space.damage.note('length', at('conring'));
    return [];
  }
  const bytes = space.bytes(ring, Math.min(size, written));
  const oldest = written > size && size > 0 ? written % size : 0;
  const text = Buffer.concat([bytes.subarray(oldest), bytes.subarray(0, oldest)]).toString('latin1');
  return text.split('\n').map((line) => (line.startsWith(OWN_LINE) ? line.replaceAll('\0', '') : ''));
}

export const hasRunningCpus = (lines: readonly string[]): boolean =>
  lines.slice(-LAST_LINES).some((line) => line.includes('Failed to shoot down CPUs'));

/** A panic and a crash of dom0 are read from the lines like any other message. For any other dump, this is the crash. */
export function unannouncedCrash(lines: readonly string[], version: string): Event | null {
  const last = lines.slice(-LAST_LINES).join('\n');
  if (readXenCrash(lines) !== null || BY_DOM0.test(last)) return null;
  const detail = DEBUG_KEY.exec(last)?.[0] ?? null;
  const crash = { ...UNEXPLAINED_CRASH, cause: 'crash-kernel', detail, version } as const;
  const said = { speaker: 'xen', text: detail ?? 'Executing kexec image', message: null, values: [] } as const;
  const nowhere = { time: null, source: null, place: null, domain: null, vcpu: null };
  return { kind: 'notice', ...nowhere, ...said, notice: { type: 'xen-crashed', crash } };
}
