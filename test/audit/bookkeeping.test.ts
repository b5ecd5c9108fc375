import { describe, expect, test } from 'vitest';
import { isKnown } from '../../audit/baseline/file.js';
import { auditEvents } from '../../audit/engine/audit.js';
import { hex } from '../../domain/ids.js';
import { NO_EFFECTS } from '../../events/schema/effects.js';
import { orThrow } from '../../index.js';
import { toJson } from '../../events/json.js';
import { valueAt } from '../../projections/paged-array.js';
import { splitCounts } from '../../projections/references.js';
import { framesOfDomain } from '../../queries/references.js';
import { BOOKKEEPING_FAULTS } from '../faults/bookkeeping.js';
import { firstPlanted } from '../faults/first.js';
import * as m from '../faults/mutation.js';
import { ledgerOfText } from '../support/evidence.js';
import { awkwardRecording, workloadRecording } from '../support/recordings.js';

const workload = await workloadRecording();
const errorsIn = (events) => auditEvents(events).findings.filter(({ severity }) => severity === 'error');
const faultNamed = (name) => BOOKKEEPING_FAULTS.find((fault) => fault.name === name)!;
const planted = (name) => firstPlanted(workload, faultNamed(name));

test('the unmodified Xen has no error, and every rule about its bookkeeping was really checked', () => {
  const { findings, rules } = auditEvents(workload);
  expect(findings.filter(({ severity }) => severity === 'error')).toEqual([]);
  for (const id of new Set([...BOOKKEEPING_FAULTS.map(({ rule }) => rule), 'checkpoint.agrees'])) {
    const { verdict, checked } = rules.find(({ rule }) => rule === id)!;
    expect([id, verdict, checked > 0]).toEqual([id, 'holds', true]);
  }
});

test('a log of format 1 leaves the rules that need the counts unknown', async () => {
  const { rules } = auditEvents(await awkwardRecording());
  expect(rules.filter(({ rule }) => ['frame.references', 'frame.leaked'].includes(rule))).toMatchObject([
    { verdict: 'unknown', reason: expect.stringContaining('format 2') },
    { verdict: 'unknown', reason: expect.stringContaining('format 2') },
  ]);
});

describe.each(BOOKKEEPING_FAULTS)('$name', (fault) => {
  test(`is an error of ${fault.rule} that cites the event, and its origin first`, () => {
    const { events, seq } = firstPlanted(workload, fault);
    const errors = errorsIn(events).filter(({ rule }) => rule === fault.rule);
    expect(errors).toHaveLength(1);
    expect(errors[0].evidence).toContain(seq);
    expect(errors[0].evidence[0]).toBe(errors[0].origin?.seq);
  });
});

test('different bugs have different keys', () => {
  const keys = BOOKKEEPING_FAULTS.map(
    (fault) => errorsIn(firstPlanted(workload, fault).events).find(({ rule }) => rule === fault.rule)!.key,
  );
  expect(keys).toEqual([...new Set(keys)]);
});

test("a key without the command, as in release 1's baselines, still covers the error", () => {
  const [error] = errorsIn(planted('an unmap keeps its pin').events);
  expect(error.key).toBe(`${error.shortKey} after unmap_grant_ref`);
  const baseline = new Map([[error.shortKey!, { key: error.shortKey!, rule: error.rule, severity: error.severity }]]);
  expect(isKnown(baseline, error)).toBe(true);
});

test('a lost reference names its frame, the call that lost it and the function that took it', () => {
  const { events, seq } = planted('an unmap keeps a reference');
  const [{ mfn }] = events.at(-1).effects.counts;
  expect(errorsIn(events)).toMatchObject([{ frames: [hex(mfn)], origin: { seq, function: 'gnttab_map_grant_ref' } }]);
});

test('a leaked frame names the call and the function that allocated it', () => {
  const { events } = planted("a vCPU's structure is not freed");
  const [{ origin }] = errorsIn(events);
  expect([origin?.function, events.find(({ seq }) => seq === origin?.seq).op]).toEqual([
    'alloc_vcpu_struct',
    'max_vcpus',
  ]);
});

test.each([
  [false, 1],
  [true, 0],
])('a populate_physmap that keeps an extent, with preempted=%s, has %i leaks', (preempted, leaks) => {
  const corrupt = (event) => {
    const given = event.op === 'populate_physmap' && m.effectsIn(event).owners.find(m.isAllocation);
    if (!given) return null;
    const site = { id: 9999, function: 'populate_physmap', file: null, line: null };
    const kept = { mfn: given.mfn, count: given.count, site: site.id, domain: given.to, purpose: null };
    const effects = { ...NO_EFFECTS, owners: [{ ...given, to: 'xen' }], sites: [site], allocations: [kept] };
    return { ...event, preempted, effects };
  };
  const errors = errorsIn(firstPlanted(workload, { corrupt }).events);
  expect(errors.filter(({ rule }) => rule === 'frame.leaked')).toHaveLength(leaks);
});

describe('a call that another CPU interrupts', () => {
  /** The last event as two parts, with another vCPU's change between them. */
  function inParts(events) {
    const call = events.at(-1);
    const { counts, ...rest } = call.effects;
    const part = { kind: 'change', time: call.time, source: null, place: null, overlapped: true };
    const other = { ...part, domain: 0, vcpu: 7, name: 'mmu_update', effects: NO_EFFECTS };
    const last = [
      { ...part, domain: call.domain, vcpu: call.vcpu, name: call.op ?? call.name, effects: { ...NO_EFFECTS, counts } },
      { ...call, ...other, kind: 'hypercall', op: null, request: null },
      { ...call, effects: { ...rest, counts: [] }, overlapped: true },
    ];
    return [...events.slice(0, -1), ...last.map((event, index) => ({ ...event, seq: call.seq + index }))];
  }

  test('is no error if its parts add up', () => {
    const { events } = planted('a cleared entry keeps its reference');
    expect(errorsIn(inParts(workload.slice(0, events.length)))).toEqual([]);
  });

  test('is blamed as a whole if they do not', () => {
    const { events, seq } = planted('a cleared entry keeps its reference');
    expect(errorsIn(inParts(events))).toMatchObject([{ rule: 'frame.references', origin: { seq: seq + 2 } }]);
  });

  test('is counted as skipped if the log ends in the middle of it', () => {
    const { events } = planted('a cleared entry keeps its reference');
    const { findings, rules } = auditEvents(inParts(events).slice(0, -1));
    expect(findings.filter(({ rule }) => rule === 'frame.references')).toEqual([]);
    expect(rules.find(({ rule }) => rule === 'frame.references')?.skipped).toBe(1);
  });
});

describe('a checkpoint', () => {
  const index = workload.findIndex(({ kind }) => kind === 'observation');
  const { state } = workload[index];
  const changeFirst = (list, change) => ({
    [list]: state[list].with(0, { ...state[list][0], ...change(state[list][0]) }),
  });

  test.each([
    ['type', changeFirst('types', ({ pinned }) => ({ pinned: !pinned }))],
    ['counts', changeFirst('counts', ({ general }) => ({ general: general + 1 }))],
    ['m2p', changeFirst('m2p', () => ({ pfn: 0x1234n }))],
    ['use', { uses: state.uses.slice(1) }],
    ['active entry', changeFirst('activeEntries', ({ pin }) => ({ pin: pin + 1 }))],
    ['handle', { handles: state.handles.slice(1) }],
    ['maptrack', changeFirst('maptracks', ({ free }) => ({ free: free - 1 }))],
    ['grant table', changeFirst('grantTables', ({ frames }) => ({ frames: frames + 1 }))],
    ['p2m', { p2m: state.p2m.slice(1) }],
    ['free frames', { freeFrames: [state.freeFrames[0] + 1] }],
  ])('fails if its %s differs from the events', (cause, change) => {
    const events = [...workload.slice(0, index), { ...workload[index], state: { ...state, ...change } }];
    expect(errorsIn(events)).toMatchObject([{ rule: 'checkpoint.agrees', key: expect.stringMatching(`: ${cause}$`) }]);
  });
});

describe('explanations', () => {
  const ledgerOf = (events) =>
    ledgerOfText(
      events
        .map(
          (
            event,
            index,
          ) => `${JSON.stringify(toJson({ ...event, seq: index + 1, source: null, parent: null, continues: null }))}
`,
        )
        .join(''),
    );

  test("why frame says what a frame of Xen's is for", async () => {
    const index = workload.findIndex((event) => m.effectsIn(event).uses.some(({ use }) => use === 'maptrack'));
    const { domain, mfn } = workload[index].effects.uses.find(({ use }) => use === 'maptrack');
    const ledger = await ledgerOf(workload.slice(0, index + 1));
    const text = orThrow(ledger.why(`frame ${hex(mfn)}`))
      .steps.map((step) => step.text)
      .join(' ');
    expect(text).toContain(
      `Xen keeps it for the maptrack of domain ${domain}. It was allocated in gnttab_map_grant_ref.`,
    );
  });

  test('a zombie names each frame that has a reference with no holder, and where that was lost', () => {
    const takesReference = (event, host) => {
      const dead = [...host.domains.live.values()].find(({ stage }) => stage === 'dead');
      const [mfn] = (dead && event.kind === 'hypercall' && framesOfDomain(host, dead.id)[0]) || [];
      if (mfn === undefined) return null;
      const { general, typed } = splitCounts(valueAt(host.references.counts, mfn));
      return m.adding(event, 'counts', { mfn, count: 1, general: general + 1, typed, takenAt: null, droppedAt: null });
    };
    const { events, seq } = firstPlanted(workload, { corrupt: takesReference });
    const { findings } = auditEvents(events);
    const [frame] = findings.find(({ rule }) => rule === 'frame.references')!.frames;
    const zombie = findings.find(({ rule, frames }) => rule === 'domain.zombie' && frames[0] === frame);
    expect(zombie?.origin?.seq).toBe(seq);
    expect(zombie?.message).toContain(`Frame ${frame} has 1 general reference with no holder, since #${seq}`);
  });
});
