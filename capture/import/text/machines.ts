/** Follows which machines a text names, which of them speak as dom0 or as Xen, and where one of them starts again. */
import type { DomId } from '../../../domain/ids.js';
import type { Speaker } from '../../../domain/messages/speakers.js';
import type { EventOf } from '../../../events/schema/event.js';
import type { Evidence, LineOutcome } from '../../evidence.js';
import type { TextLine } from './format.js';
import { splitKernelPrefix } from './formats/linux/prefix.js';

/** A central syslog may name any number of machines. The later ones are not listed. */
const MAX_MACHINES = 4096;
/** The rows of `xl info` and of the manifest. They name the host of the lines without a prefix that follow them. */
const HOST_ROW = /^\s*host(?:\s{8,}:\s+| name=)(\S{1,255})\s*$/;
const DOM0_PROGRAM = /^(?:[oc]?xenstored|xenconsoled|xen-init-dom0|xapi|xenopsd(?:-xc)?|squeezed|qmemman)$/;
const BACKEND = /\bxen[-_](?:blk|net|pci)back\b|\bvif\d+\.\d+\b/;
const JOURNAL_BOOT = /^\s*-- (?:Reboot|Boot [\da-f-]{8,36}) --\s*$/;
const KERNEL_BANNER = /^Linux version \d+\.\d+/;
const GUEST_PATH = /^\/local\/domain\/[1-9]/;

export class Machines {
  /** Each name in lower case, and whether that machine has spoken as dom0 or as Xen. */
  readonly names = new Map<string, boolean>();
  private section: string | null = null;
  private line: TextLine | null = null;
  /** The machines that have logged an event since they started. Null stands for a kernel's log without names. */
  private readonly running = new Set<string | null>();
  /** journalctl's mark has neither a time nor a name, so it takes those of the next line. */
  private mark: TextLine | null = null;
  private storeHasGuests = false;

  constructor(
    private readonly domain: DomId | null,
    private readonly isWanted: (name: string) => boolean,
    private readonly emit: (evidence: Evidence) => void,
  ) {}

  /** Is given each line before the formats are. They get the line only if this returns null. A plain line names no machine. */
  before(line: TextLine, isPlain: boolean): LineOutcome | null {
    const { host, text, program } = line;
    const row = host === null && !isPlain && text.includes('host') ? HOST_ROW.exec(text)?.[1] : undefined;
    this.section = row ?? this.section;
    const name = host ?? this.section;
    if (name !== null) {
      if (!this.isWanted(name)) return { skipped: 'from another host' };
      this.note(name, row !== undefined || DOM0_PROGRAM.test(program ?? ''));
    }
    this.line = line;
    if (host === null && !isPlain && JOURNAL_BOOT.test(text)) {
      this.mark = line;
      return 'understood';
    }
    const message = !isPlain && text.includes('Linux version ') ? splitKernelPrefix(text).message : '';
    if (KERNEL_BANNER.test(message) && (program ?? 'kernel') === 'kernel') this.kernelStarts(line, message, line);
    else if (this.mark !== null) this.kernelStarts(this.mark, this.mark.text.trim(), line);
    this.mark = null;
    return null;
  }

  /** Is given each line that a format has understood. A guest has a kernel, and nothing else that the formats know. */
  understood({ host, text }: TextLine, format: string): void {
    if (host === null || this.names.get(host.toLowerCase()) === true) return;
    this.note(host, format !== 'linux' || (this.domain === null ? BACKEND.test(text) : this.domain === 0));
  }

  /** Is given all evidence, which it passes on. */
  pass(evidence: Evidence): void {
    const { event } = evidence;
    const host = this.line?.host ?? null;
    if (event.kind === 'xenstore') this.followStore(event, evidence);
    if (host === null ? event.kind === 'notice' && event.speaker === 'linux' : event.kind !== 'observation')
      this.running.add(host);
    this.emit(evidence);
  }

  private note(name: string, isHost: boolean): void {
    const key = name.toLowerCase();
    const known = this.names.get(key);
    if (known === undefined ? this.names.size < MAX_MACHINES : isHost) this.names.set(key, isHost);
  }

  /** Only the whole import shows whether a named kernel is that of dom0. */
  private kernelStarts({ number }: TextLine, text: string, { host, stamp, text: next }: TextLine): void {
    if (!this.running.delete(host) || (this.domain ?? (host === null ? -1 : 0)) !== 0) return;
    const boot = bootOf('linux', text, number, stamp ?? splitKernelPrefix(next).stamp);
    this.emit(this.domain === 0 || host === null ? boot : { ...boot, ifHost: host.toLowerCase() });
  }

  /** Syslog does not show the start of the daemon, but it shows dom0's id, which is written once after that. */
  private followStore({ ops, domain, place }: EventOf<'xenstore'>, { stamp }: Evidence): void {
    const [first] = ops;
    const path = first !== undefined && 'path' in first ? (first.path ?? '') : '';
    if (!this.storeHasGuests) this.storeHasGuests = (domain ?? 0) > 0 || GUEST_PATH.test(path);
    else if (first?.op === 'reset' || (first?.op === 'write' && domain === 0 && path === '/local/domain/0/domid')) {
      this.storeHasGuests = false;
      this.emit(bootOf('xenstored', 'the daemon has started again', place, stamp));
    }
  }
}

function bootOf(speaker: Speaker, text: string, place: number | null, stamp: Evidence['stamp']): Evidence {
  const said = { domain: null, vcpu: null, speaker, text, message: null, values: [] };
  const event = { kind: 'notice', time: null, source: null, place, ...said, notice: { type: 'xen-booted' } } as const;
  return { event, settled: true, stamp };
}
