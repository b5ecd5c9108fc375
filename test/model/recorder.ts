/** Turns the model's changes into events. Effects come from comparing its tables with how they last were. */
import {
  NO_EFFECTS,
  type DomainChange,
  type Effects,
  type GrantEntry,
  type TableChange,
} from '../../events/schema/effects.js';
import type { Event, EventOf, Logged } from '../../events/schema/event.js';
import type { NumberRun } from '../../events/schema/requests.js';
import type { Dice } from './dice.js';
import { levelOf, Machine, pteOf, type Domain, type Frame } from './machine.js';

type Envelope = 'time' | 'source' | 'place';
type Bare<E> = E extends Event ? Omit<E, Envelope> : never;
type CallFields = Partial<EventOf<'hypercall'>>;

/** Does one thing to the machine and records it, or does nothing if the machine is in no state for that. */
export type Step = (machine: Machine, recorder: Recorder, dice: Dice) => void;

export const isReleased = (frame: Frame): boolean => typeof frame.owner === 'number' && !frame.allocated;

export function runsOf(numbers: readonly number[]): NumberRun[] {
  const runs: { first: bigint; count: number; step: number }[] = [];
  numbers.forEach((number, index) => {
    const [last, step] = [runs.at(-1), number - (numbers[index - 1] ?? 0)];
    if (last !== undefined && (last.count === 1 || last.step === step))
      Object.assign(last, { count: last.count + 1, step });
    else runs.push({ first: BigInt(number), count: 1, step: 0 });
  });
  return runs;
}

/** Joins changes of single frames into runs, where they are neighbours and `follows`. */
export function joined<A extends { mfn: number; count: number }>(
  changes: A[],
  follows: (run: A, next: A) => boolean,
): A[] {
  const runs: A[] = [];
  for (const change of changes) {
    const last = runs.at(-1);
    if (last !== undefined && last.mfn + last.count === change.mfn && follows(last, change)) last.count++;
    else runs.push({ ...change });
  }
  return runs;
}

const copyOf = (frame: Frame): Frame => ({ ...frame, entries: new Map(frame.entries) });
const hasSameUse = (a: Frame, b: Frame): boolean =>
  a.type === b.type && a.pinned === b.pinned && isReleased(a) === isReleased(b);

function tableChange(now: Frame, was: Frame): TableChange[] {
  if (levelOf(now) === 0) return [];
  const whole = now.type !== was.type;
  const entries = [...new Set([...now.entries.keys(), ...(whole ? [] : was.entries.keys())])]
    .filter((index) => whole || now.entries.get(index) !== was.entries.get(index))
    .sort((a, b) => a - b)
    .map((index) => ({ index, count: 1, pte: pteOf(now.entries.get(index)), step: 0 }));
  return whole || entries.length > 0 ? [{ mfn: now.mfn, whole, entries }] : [];
}

export class Recorder {
  readonly events: Logged[] = [];
  /** What the history has exercised, in words. */
  readonly covered = new Set<string>();
  private readonly told = new Machine().frames;
  private readonly toldDomains = new Map<Domain, string>();
  private grantsBefore: Map<Domain, Map<number, GrantEntry>> | null = null;

  constructor(
    private readonly machine: Machine,
    private readonly onEvent: (seq: number) => void,
  ) {}

  emit(event: Bare<Event>): number {
    const seq = this.events.length + 1;
    this.events.push({ ...event, seq, time: seq * 1e6, source: null, place: null });
    this.onEvent(seq);
    return seq;
  }

  call(caller: number, name: string, op: string | null, fields: CallFields = {}): number {
    const plain = { vcpu: 0, args: [], result: 0, parent: null, preempted: false, continues: null, request: null };
    return this.emit({ kind: 'hypercall', domain: caller, name, op, ...plain, effects: this.effects(), ...fields });
  }

  /** Reference counts and grant entries are watched only during a grant operation. */
  grantCall(caller: Domain, op: string, run: () => EventOf<'hypercall'>['request']): void {
    this.grantsBefore = new Map(this.machine.domains.map((domain) => [domain, new Map(domain.grants)]));
    this.call(caller.id, 'grant_table_op', op, { request: run() });
    this.grantsBefore = null;
  }

  /** What has changed since this was last asked; null if nothing has. */
  effects(): Effects | null {
    const { machine, told } = this;
    const changed = machine.frames
      .filter((now) => {
        const was = told[now.mfn]!;
        const counts = now.references === was.references && now.typeReferences === was.typeReferences;
        return !counts || now.pfn !== was.pfn || now.owner !== was.owner || levelOf(now) > 0 || !hasSameUse(now, was);
      })
      .map((now) => ({ now, was: told[now.mfn]! }));
    const effects: Effects = {
      ...NO_EFFECTS,
      domains: this.domainChanges(),
      owners: joined(machine.moves, (a, b) => a.from === b.from && a.to === b.to && a.pool === b.pool),
      ...frameChanges(changed, this.grantsBefore !== null),
      grantEntries: this.grantChanges(),
    };
    machine.moves = [];
    for (const { now } of changed) told[now.mfn] = copyOf(now);
    return Object.values(effects).some((list) => list.length > 0) ? effects : null;
  }

  private domainChanges(): DomainChange[] {
    const changes = this.machine.domains.flatMap((domain) => {
      const { id, stage, pages, maxPages, shutdownReason } = domain;
      const [was, now] = [this.toldDomains.get(domain), [stage, pages, maxPages].join()];
      this.toldDomains.set(domain, now);
      const fixed = {
        sharedInfo: domain.sharedInfo.mfn,
        privileged: id === 0,
        translated: domain.translated,
        claimedPages: 0,
      };
      return was === now ? [] : [{ id, created: was === undefined, stage, pages, maxPages, shutdownReason, ...fixed }];
    });
    this.machine.domains = this.machine.domains.filter(({ stage }) => stage !== 'gone');
    return changes;
  }

  private grantChanges(): Effects['grantEntries'] {
    return [...(this.grantsBefore ?? [])].flatMap(([{ id, grants }, before]) =>
      [...grants]
        .filter(([ref, { flags, frame }]) => flags !== before.get(ref)?.flags || frame !== before.get(ref)?.frame)
        .map(([ref, entry]) => ({ granter: id, ref, entry })),
    );
  }
}

function frameChanges(
  changed: readonly { now: Frame; was: Frame }[],
  counted: boolean,
): Pick<Effects, 'types' | 'm2p' | 'tables' | 'references'> {
  const types = changed
    .filter(({ now, was }) => !hasSameUse(now, was))
    .map(({ now }) => ({ mfn: now.mfn, count: 1, type: now.type, pinned: now.pinned, released: isReleased(now) }));
  const m2p = changed
    .filter(({ now, was }) => now.pfn !== was.pfn)
    .map(({ now: { mfn, pfn } }) => ({
      mfn,
      count: 1,
      pfn: pfn === null ? null : BigInt(pfn),
      step: pfn === null ? 0 : 1,
    }));
  const references = changed
    .filter(({ was }) => counted && typeof was.owner === 'number')
    .map(({ now, was }) => ({
      mfn: now.mfn,
      general: now.references - was.references,
      typed: now.typeReferences - was.typeReferences,
    }));
  return {
    types: joined(types, (a, b) => a.type === b.type && a.pinned === b.pinned && a.released === b.released),
    m2p: joined(m2p, (a, b) => b.pfn === (a.pfn === null ? null : a.pfn + BigInt(a.count))),
    tables: changed.flatMap(({ now, was }) => tableChange(now, was)),
    references: references.filter(({ general, typed }) => general !== 0 || typed !== 0),
  };
}
