/** Decides what each record becomes. The survey and the second pass both use this, so their counts agree. */
import { counted, duration } from '../../../domain/words.js';
import type { Event, Loss } from '../../../events/schema/event.js';
import { CALL_LAYOUTS, hasItsArguments, HVM_VMMCALL, PV_HYPERCALL_V2, PV_SUBCALL } from './calls.js';
import { CUT, DAMAGED, type RecordCursor } from './cursor.js';
import { RunningDomains, isRunState, runOn } from './domains.js';
import { FAULT_LAYOUTS } from './faults.js';
import type { RecordDecoder, RecordOutcome } from './layout.js';
import { MEMORY_LAYOUTS } from './memory.js';

const LOST_RECORDS = 0x1f001;
/** Marks a call to Xen's Hyper-V interface, which numbers its calls in another register. */
const VIRIDIAN = 0x80000000;

const LAYOUTS = new Map(
  [...CALL_LAYOUTS, ...FAULT_LAYOUTS, ...MEMORY_LAYOUTS].map(([code, words, decode]) => [code, { words, decode }]),
);

export const FRAMING = 'buffer headers and padding';
const MALFORMED = 'records too short for their type';

function reasonFor(code: number): string {
  switch (code >>> 16) {
    case 0x1:
      return FRAMING;
    case 0x2:
      return 'scheduler records';
    case 0x8:
      return 'HVM entries, exits and emulation';
    case 0x20:
      return 'PV traps and emulated instructions';
    case 0x40:
      return 'shadow paging records';
    case 0x80:
      return 'hardware records';
    case 0x800:
      return 'records made by guests';
    default:
      return 'records of an unknown type';
  }
}

function gap({ place }: RecordCursor, loss: Loss, reason: string): Event {
  return { kind: 'gap', time: null, source: null, place, topic: 'excerpt', reason, loss };
}

const cut: RecordDecoder = (record) => gap(record, 'cut-off', 'the trace is cut off');
const damaged: RecordDecoder = (record) =>
  gap(record, 'damaged', 'the trace is damaged, and is left out up to its next buffer');

const lost: RecordDecoder = (record, { cpuKhz }) => {
  const cycles = record.words < 4 ? 0 : Number((record.stamp()?.ns ?? 0n) - record.wide(2));
  const span = cpuKhz === null || cycles <= 0 ? '' : ` in ${duration((cycles * 1e6) / cpuKhz)}`;
  const what = `${counted(record.word(0), 'trace record')} of CPU ${String(record.cpu)}`;
  return gap(record, 'lost-events', `Xen lost ${what}${span}; give xentrace larger buffers (-S) or fewer events (-e)`);
};

export class Interpreter {
  private readonly domains = new RunningDomains();

  /** Without run states in the trace, the vCPU that a lost-records record names would seem to run for ever. */
  constructor(private readonly hasRunStates: boolean) {}

  /** Takes every record, in time order. */
  meaningOf(record: RecordCursor): RecordOutcome {
    const { code } = record;
    const layout = LAYOUTS.get(code);
    if (layout !== undefined) {
      if (record.words < layout.words) return MALFORMED;
      if ((code === PV_HYPERCALL_V2 || code === PV_SUBCALL) && !hasItsArguments(record)) return MALFORMED;
      return code === HVM_VMMCALL && record.word(0) >= VIRIDIAN ? 'Hyper-V calls' : layout.decode;
    }
    if (code === CUT || code === DAMAGED || code === LOST_RECORDS) return this.interruption(record);
    if (record.words === 0) return reasonFor(code);
    return (isRunState(code) ? this.domains.runState(record) : this.domains.lifecycle(record)) ?? reasonFor(code);
  }

  private interruption(record: RecordCursor): RecordDecoder {
    record.switchTo(null, null);
    if (record.code === CUT) return cut;
    if (record.words === 0) return damaged;
    if (this.hasRunStates && record.words > 1) runOn(record, record.word(1) & 0xffff, record.word(1) >>> 16);
    return lost;
  }
}
