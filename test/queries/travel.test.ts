import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { orThrow } from '../../domain/problem.js';
import { IN_MEMORY } from '../../events/log/file.js';
import { openLog } from '../../events/log/log.js';
import type { Event } from '../../events/schema/event.js';
import { ledgerOf, type Ledger } from '../../library/ledger.js';
import { updateCaches } from '../../replay/cache/caches.js';
import { hostFollower } from '../../replay/cursor.js';
import { sliceOf } from '../../replay/slice/slice.js';
import { validHistories, validHistory, type ExpectedState, type History } from '../model/history.js';

const TIMEOUT = { timeout: 60_000 };

function opened(events: Iterable<Event>) {
  const log = openLog(IN_MEMORY, 'create');
  for (const event of events) log.append(event);
  updateCaches(log);
  return { log, ledger: ledgerOf(log) };
}

/** Checks a property on valid logs, each with two positions in it. */
function forLogs(check: (given: ReturnType<typeof opened> & { history: History }, a: number, b: number) => void) {
  const place = fc.noBias(fc.nat());
  const property = fc.property(validHistories(250), place, place, (history, a, b) => {
    const given = opened(history.events);
    check({ ...given, history }, 1 + (a % given.log.length), 1 + (b % given.log.length));
    given.ledger.close();
  });
  fc.assert(property, { seed: 5, numRuns: 15 });
}

/** All that the library shows at a position, without the event numbers. */
function shown(ledger: Ledger, at: number, frames: number): string {
  const cursor = orThrow(ledger.cursor(at));
  const all = [cursor.state(), cursor.xenstore(), ...Array.from({ length: frames }, (_, mfn) => cursor.frame(mfn))];
  const unordered = (mappings: object[]) => mappings.map((mapping) => JSON.stringify(mapping)).sort();
  return JSON.stringify(all, (key, value) =>
    key === 'seq' || key === 'since'
      ? undefined
      : key === 'mappings' && Array.isArray(value)
        ? unordered(value)
        : value,
  );
}

function ownerTotals({ frames }: ExpectedState): Record<string, number> {
  const totals: Record<string, number> = {};
  for (const { owner } of frames) totals[owner] = (totals[owner] ?? 0) + 1;
  return totals;
}

describe('in valid logs', () => {
  test('a step back undoes a step forward, and each step gives the state of a seek', TIMEOUT, () => {
    forLogs(({ log, ledger }, start) => {
      const cursor = orThrow(ledger.cursor(start - 1));
      for (let at = start; at <= Math.min(start + 8, log.length); at++) {
        const before = [cursor.state(), cursor.xenstore()];
        expect(orThrow(cursor.forward()).seq).toBe(at);
        expect([cursor.state(), cursor.xenstore()]).toEqual([ledger.state({ at }), ledger.xenstore({ at })]);
        orThrow(cursor.back());
        expect([cursor.state(), cursor.xenstore()]).toEqual(before);
        orThrow(cursor.forward());
      }
    });
  });

  test('a slice gives the same states as its source', TIMEOUT, () => {
    forLogs(({ log, ledger, history }, a, b) => {
      const [from, to] = [Math.min(a, b), Math.max(a, b)];
      const slice = opened(sliceOf(log, from, to));
      const frames = history.expectedAt(1).frames.length;
      for (const at of [from, (from + to) >> 1, to])
        expect(shown(slice.ledger, slice.log.length - (to - at), frames)).toBe(shown(ledger, at, frames));
    });
  });

  test("a diff applied to the model's one state gives its other, in either direction", TIMEOUT, () => {
    forLogs(({ ledger, history }, a, b) => {
      const [before, after, diff] = [history.expectedAt(a), history.expectedAt(b), orThrow(ledger.diff(a, b))];
      const totals = ownerTotals(before);
      for (const { from, to, frames } of diff.frames) {
        totals[from!] -= frames;
        totals[to!] = (totals[to!] ?? 0) + frames;
      }
      expect(Object.fromEntries(Object.entries(totals).filter(([, count]) => count !== 0))).toEqual(ownerTotals(after));

      const pages = ({ domains }: ExpectedState) => new Map(domains.map(({ id, pages }) => [id, pages]));
      const domains = pages(before);
      for (const { id, after: now } of diff.domains)
        void (now === null ? domains.delete(id) : domains.set(id, now.pages!));
      expect(domains).toEqual(pages(after));

      const name = ({ granter, ref }: { granter: number; ref: number }) => `${granter}:${ref}`;
      const grants = new Set(before.mappings.map(name));
      for (const grant of diff.grants.unmapped.items) expect(grants.delete(name(grant))).toBe(true);
      for (const grant of diff.grants.mapped.items) grants.add(name(grant));
      expect(grants).toEqual(new Set(after.mappings.map(name)));

      const paths = ({ store }: ExpectedState) => new Set(Object.keys(store).filter((path) => path !== '/'));
      const nodes = paths(before);
      for (const { path } of diff.xenstore.removed.items) expect(nodes.delete(path)).toBe(true);
      for (const { path } of diff.xenstore.added.items) nodes.add(path);
      expect(nodes).toEqual(paths(after));
    });
  });

  test('a pfn leads to the frame that the model has under it', TIMEOUT, () => {
    forLogs(({ ledger, history }, at) => {
      const cursor = orThrow(ledger.cursor(at));
      const numbered = history
        .expectedAt(at)
        .frames.filter(({ owner, pfn }) => typeof owner === 'number' && pfn !== null);
      for (const { mfn, owner, pfn } of numbered) {
        if (numbered.some((other) => other.mfn !== mfn && other.owner === owner && other.pfn === pfn)) continue;
        expect(Number(orThrow(cursor.pseudoFrame(owner as number, pfn!)).mfn)).toBe(mfn);
      }
    });
  });
});

describe('histories', () => {
  const history = validHistory(3, 1500);
  const { ledger, log } = opened(history.events);
  const entries = (subject: string, options = {}) => [...orThrow(ledger.history(subject, options))];
  const end = history.expectedAt(log.length);
  const granted = history.events.flatMap((e) =>
    e.kind === 'hypercall' && e.request?.type === 'grant-map' ? e.request.ops : [],
  );
  const grants = [...new Set(granted.map(({ granter, ref }) => `grant ${granter}:${ref}`))];

  test("a frame's last change of owner names the model's owner", () => {
    for (const { mfn, owner } of end.frames) {
      const changes = entries(`frame ${mfn}`).flatMap((entry) => entry.changes);
      const last = changes.findLast((change) => change.startsWith('owner'))!;
      expect(last.split(' ').at(-1)).toBe(typeof owner === 'number' ? `d${owner}` : owner);
    }
  });

  test('every entry says what it did, and reads the same backwards and from the middle', () => {
    for (const subject of ['domain 0', 'domain 1', 'domain 2', 'frame 40', '/local/domain/1', ...grants.slice(0, 12)]) {
      const all = entries(subject);
      expect(
        all.filter(({ changes }) => changes.length === 0),
        subject,
      ).toEqual([]);
      expect(entries(subject, { reverse: true, limit: 5 }), subject).toEqual(all.slice(-5).reverse());
      const middle = all.length >> 1;
      expect(entries(subject, { from: all[middle]?.seq }), subject).toEqual(all.slice(middle));
    }
  });

  test('a step forward moves the host that it has, and loads no other', () => {
    const follow = hostFollower(log);
    expect(follow(100)).toBe(follow(101));
    expect(follow(101)).not.toBe(follow(100));
  });

  test('a cursor runs through the changes of a subject, and stays where there are no more', () => {
    const seqs = entries('domain 1').map(({ seq }) => seq);
    expect(seqs.length).toBeGreaterThan(10);
    const cursor = orThrow(ledger.cursor(0));
    expect(seqs.map(() => orThrow(cursor.next('domain 1'))?.seq)).toEqual(seqs);
    expect([orThrow(cursor.next('domain 1')), cursor.position().seq]).toEqual([null, seqs.at(-1)]);
    expect(orThrow(cursor.previous('domain 1'))?.seq).toBe(seqs.at(-2));
    expect([orThrow(cursor.back(1e9)).seq, orThrow(cursor.forward(1e9)).seq]).toEqual([0, log.length]);
    expect(cursor.forward(0.5)).toMatchObject({ left: { tag: 'usage' } });
  });
});
