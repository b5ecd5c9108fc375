/** Tracks which vCPU runs on each CPU, and when domains are created and destroyed. */
import { isGuestId, type DomId } from '../../../domain/ids.js';
import type { DomainStage } from '../../../domain/lifecycle.js';
import { NO_EFFECTS } from '../../../events/schema/effects.js';
import { OUTSIDE_CALLS } from '../../../events/schema/event.js';
import type { RecordCursor } from './cursor.js';
import type { RecordDecoder } from './layout.js';

/** A change of run state has the old state in bits 8 and 9 of its code, and the new one in bits 4 and 5. */
const RUNSTATE_CHANGE = 0x21001;
const [OLD_STATE, NEW_STATE] = [0x300, 0x30];
const RUNNING = 0;
const CONTINUE_RUNNING = 0x21002;
const SCHED_DOM_ADD = 0x28001;
const SCHED_DOM_REM = 0x28002;
const DOM0_DOM_ADD = 0x41001;
const DOM0_DOM_REM = 0x41002;

const UNKNOWN = {
  pages: null,
  maxPages: null,
  claimedPages: null,
  sharedInfo: null,
  privileged: null,
  shutdownReason: null,
} as const;

export function isRunState(code: number): boolean {
  return (code & ~(OLD_STATE | NEW_STATE)) === RUNSTATE_CHANGE || code === CONTINUE_RUNNING;
}

/** The idle domain is not a guest, and makes no calls. */
export function runOn(cpu: RecordCursor, domain: DomId, vcpu: number): void {
  if (isGuestId(domain)) cpu.switchTo(domain, vcpu);
  else cpu.switchTo(null, null);
}

/** Each method takes records in time order. If a record means a change, the method returns the decoder for it. */
export class RunningDomains {
  private readonly stages = new Map<DomId, DomainStage>();
  /** Domains that are gone but that the scheduler has not yet removed. It may do so after the id has been reused. */
  private readonly leaving = new Set<DomId>();

  runState(record: RecordCursor): RecordDecoder | null {
    const domain = record.word(0) >>> 16;
    const vcpu = record.word(0) & 0xffff;
    if ((record.code & NEW_STATE) !== RUNNING) {
      if ((record.code & OLD_STATE) === RUNNING) record.switchTo(null, null);
      return null;
    }
    runOn(record, domain, vcpu);
    return isGuestId(domain) && this.stages.get(domain) !== 'running' ? this.enter(domain, 'running') : null;
  }

  /**
   * The scheduler's records repeat the others. They are used only if those are missing: under a narrow mask, or when a
   * creation fails.
   */
  lifecycle(record: RecordCursor): RecordDecoder | null {
    const { code } = record;
    const isAdded = code === DOM0_DOM_ADD || code === SCHED_DOM_ADD;
    if (!isAdded && code !== DOM0_DOM_REM && code !== SCHED_DOM_REM) return null;
    const id = record.word(0);
    if (!isGuestId(id)) return null;
    if (code === SCHED_DOM_ADD && this.stages.get(id) === 'building') return null;
    if (code === SCHED_DOM_REM && this.leaving.delete(id)) return null;
    if (code === DOM0_DOM_REM) this.leaving.add(id);
    return this.enter(id, isAdded ? 'building' : 'gone');
  }

  private enter(id: DomId, stage: DomainStage): RecordDecoder {
    this.stages.set(id, stage);
    const domains = [{ id, created: stage === 'building', stage, ...UNKNOWN, translated: null }];
    return ({ place }) => ({
      kind: 'change',
      ...OUTSIDE_CALLS,
      time: null,
      source: null,
      place,
      effects: { ...NO_EFFECTS, domains },
    });
  }
}
