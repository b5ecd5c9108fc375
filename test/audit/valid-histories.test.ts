import { isRight } from 'fp-ts/lib/Either.js';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { event as eventCodec, type Logged } from '../../events/schema/event.js';
import { framesOwned, ownerOf, pfnOf, useOf } from '../../projections/frames.js';
import { applyEvent, createHost, type Host } from '../../projections/host.js';
import { entriesFor } from '../../projections/page-tables.js';
import { auditEvents, type Audit } from '../../audit/engine/audit.js';
import { RULES } from '../../audit/catalogue.js';
import { validHistories, validHistory, STEP_KINDS, type ExpectedState, type History } from '../model/history.js';

const RUNS = { seed: 1, numRuns: 50 };
const TIMEOUT_MS = 60_000;
const ERROR_RULES = RULES.filter(({ severity }) => severity === 'error').map(({ id }) => id);
/** The model writes logs of format 1, so these rules cannot get a verdict on its histories. */
const NEED_COUNTS = RULES.filter(({ needsCounts }) => needsCounts === true).map(({ id }) => id);
const CASES = [
  ...['id reused', 'domain lingers', 'maximum below total', 'reservation not permitted', 'freed while in use'],
  ...['increase', 'populate', 'decrease'].flatMap((type) => [`${type} continued`, `${type} in part`]),
  ...['exchange', 'unmap', 'copy', 'transfer', 'pin'].flatMap((call) => [`${call} done`, `${call} refused`]),
  ...['host map', 'device map', 'host and device map', 'read-only map', 'map repeated', 'map refused'],
  ...['unmap in part', 'transfer lost', 'foreign mapping', 'entry refused'],
  ...['store write', 'store mkdir', 'store rm', 'store setperms', 'store refusal'],
];

const histories = validHistories(300);
const position = fc.noBias(fc.nat());

const errorsOf = ({ findings }: Audit): string[] =>
  findings
    .filter(({ severity }) => severity === 'error')
    .map(({ rule, from, message }) => `${rule} at ${String(from)}: ${message}`);
const errorVerdicts = ({ rules }: Audit): Audit['rules'] => rules.filter(({ rule }) => ERROR_RULES.includes(rule));

/** What the projections say, in the form of the model's state. */
function projected(host: Host): Record<keyof ExpectedState, unknown> {
  const mfns = Array.from({ length: host.frames.hostFrames! }, (_, mfn) => mfn);
  const entries = mfns.flatMap((mfn) => entriesFor(host.pageTables, mfn));
  return {
    frames: mfns.map((mfn) => {
      const pfn = pfnOf(host.frames, mfn) ?? NaN;
      return {
        mfn,
        owner: ownerOf(host.frames, mfn),
        ...useOf(host.frames, mfn),
        pfn: pfn === 'invalid' ? null : Number(pfn),
      };
    }),
    entries: Object.fromEntries(entries.map(({ table, index, pte }) => [`${String(table.mfn)}:${String(index)}`, pte])),
    domains: [...host.domains.live.values()]
      .map(({ id, stage }) => ({
        id,
        stage,
        pages: host.reservations.get(id)?.pages,
        maxPages: host.reservations.get(id)?.maxPages,
      }))
      .sort((a, b) => a.id - b.id),
    mappings: [...host.grants.mappings.values()]
      .flatMap((mappings) => [...mappings.values()])
      .map(({ granter, ref, grantee, handle, mfn, writable, host, device }) => {
        return { granter, ref, grantee, handle, mfn, writable, host, device };
      })
      .sort((a, b) => a.grantee - b.grantee || a.handle - b.handle),
    store: Object.fromEntries(
      [...host.xenstore.nodes].map(([path, { value, permissions }]) => [path, { value, permissions }]),
    ),
  };
}

/** Two gaps take the place of at least two events. */
function withGap(events: readonly Logged[], at: number, length: number): Logged[] {
  const from = at % (events.length - 1);
  const gap = { kind: 'gap', time: null, source: null, place: null, reason: 'cut out', loss: null } as const;
  return [
    ...events.slice(0, from),
    { ...gap, seq: from + 1, topic: 'hypervisor' },
    { ...gap, seq: from + 2, topic: 'xenstore' },
    ...events.slice(from + 2 + length),
  ];
}

describe('valid histories', { timeout: TIMEOUT_MS }, () => {
  it('are valid events, and the same for the same seed', () => {
    const { events } = validHistory(7, 400);
    expect(validHistory(7, 400).events).toEqual(events);
    expect(events.filter((event) => !isRight(eventCodec.decode(eventCodec.encode(event))))).toEqual([]);
  });

  it('break no error rule, though they take every kind of step and every error rule checks them', () => {
    const seen = new Set<string>(NEED_COUNTS);
    const property = fc.property(histories, ({ events, covered }) => {
      const audit = auditEvents(events);
      expect(errorsOf(audit)).toEqual([]);
      const expected = (rule: string) => (NEED_COUNTS.includes(rule) ? 'unknown' : 'holds');
      expect(errorVerdicts(audit).filter(({ rule, verdict }) => verdict !== expected(rule))).toEqual([]);
      for (const name of covered) seen.add(name);
      for (const { rule, checked } of audit.rules) if (checked > 0) seen.add(rule);
    });
    fc.assert(property, RUNS);
    expect([...STEP_KINDS, ...CASES, ...ERROR_RULES].filter((name) => !seen.has(name))).toEqual([]);
  });

  it('leave the projections equal to the model at any position', () => {
    const property = fc.property(histories, position, (history, at) => {
      // XenStore is unknown until its daemon starts, in the second event.
      const seq = 2 + (at % (history.events.length - 1));
      const host = createHost();
      for (const event of history.events.slice(0, seq)) applyEvent(host, event);
      const expected = history.expectedAt(seq);
      expect(projected(host)).toEqual(expected);
      for (const { id, pages } of expected.domains) expect(framesOwned(host.frames, id, 'domheap')).toBe(pages);
    });
    fc.assert(property, RUNS);
  });

  it('give unknown, and never an error, when a stretch is a gap', () => {
    const property = fc.property(histories, position, fc.nat(60), ({ events }, at, length) => {
      const audit = auditEvents(withGap(events, at, length));
      expect(errorsOf(audit)).toEqual([]);
      expect(errorVerdicts(audit).filter(({ verdict }) => verdict !== 'unknown')).toEqual([]);
    });
    fc.assert(property, RUNS);
  });

  describe('in a log that starts mid-run', () => {
    const tails = fc.tuple(histories, position);
    const auditTail = ([{ events }, at]: [History, number]): Audit =>
      auditEvents(events.slice(2 + (at % (events.length - 2))));

    it('give no error', () => {
      fc.assert(
        fc.property(tails, (tail) => void expect(errorsOf(auditTail(tail))).toEqual([])),
        RUNS,
      );
    });

    it('give unknown', () => {
      const property = fc.property(tails, (tail) => {
        expect(errorVerdicts(auditTail(tail)).filter(({ verdict }) => verdict !== 'unknown')).toEqual([]);
      });
      fc.assert(property, { ...RUNS, numRuns: 20 });
    });
  });
});

it('a grant that only a dump has shown does not make a transfer an error', () => {
  const { findings } = auditEvents(validHistory(356, 250).events.slice(90));
  expect(findings.filter(({ severity }) => severity === 'error')).toEqual([]);
});
