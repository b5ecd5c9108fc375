import type { Database } from 'better-sqlite3';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { Log } from '../../events/log/log.js';
import { query } from '../../events/log/query.js';
import type { Event } from '../../events/schema/event.js';
import { forEachOwner } from '../../projections/frames.js';
import { grantsOf, isWritable } from '../../projections/grants.js';
import { applyEvent, createHost, type Host } from '../../projections/host.js';
import { reservationOf, targetOf } from '../../projections/reservations.js';
import { checkCaches, provideViews, rebuildCaches, updateCaches } from '../../replay/cache/caches.js';
import { decodeData, encodeData } from '../../replay/cache/encoding.js';
import { checksumOf } from '../../replay/cache/state.js';
import { historyOf, seqsOf } from '../../queries/subject-events.js';
import { hostAt } from '../../replay/seek.js';
import type { Subject } from '../../replay/subjects.js';
import { touchedBy } from '../../replay/touches.js';
import { calls, eventFrom, memoryLog, open, problemOf, savedLog } from '../events/support.js';
import { validHistories, validHistory } from '../model/history.js';
import { inProject } from '../support/cli.js';
import { unpackCaptures } from '../support/evidence.js';
import { awkwardRecording, eventsIn } from '../support/recordings.js';

const RUNS = { seed: 1, numRuns: 15 };
/** A snapshot about every twenty events. */
const CLOSE = { least: 1000, perByte: 0 };
const VIEWS = ['ownership', 'grant_mappings', 'reservations', 'xenstore_history'];

const position = fc.noBias(fc.nat());
const positions = fc.array(position, { minLength: 4, maxLength: 4 });
const gap = (topic: string): Event => eventFrom({ kind: 'gap', topic, reason: 'cut out' });

/** Whole, with a gap after which only dumps tell the state, or with a second start after the first. */
const stories = fc
  .tuple(validHistories(200), fc.noBias(fc.constantFrom('whole', 'gap', 'restart')), position)
  .map(([{ events }, shape, at]): Event[] => {
    const cut = at % events.length;
    if (shape === 'restart') return [...events.slice(0, cut), ...events];
    return shape === 'whole' ? events : events.toSpliced(cut, 5, gap('hypervisor'), gap('xenstore'));
  });

function cachedLog(events: readonly Event[], spacing = CLOSE): Log {
  const log = memoryLog(events);
  updateCaches(log, spacing);
  return log;
}

function replayedTo(log: Log, seq: number): Host {
  const host = createHost();
  for (const event of log.read({ to: seq, memoryOnly: true })) applyEvent(host, event);
  return Object.assign(host, { seq, time: log.timeAt(seq) });
}

const select = (log: Log, sql: string) => [...query(log, sql, provideViews).rows];
const sorted = (rows: readonly unknown[]) => rows.map((row) => JSON.stringify(row)).sort();

/** Subjects that the log touches, and their neighbours, spread evenly. */
function subjectsOf(log: Log, each: number): Subject[] {
  const found: Subject[] = [{ is: 'path', path: '/' }];
  const host = createHost();
  for (const event of log.read({ memoryOnly: true })) {
    touchedBy(host, event, {
      domain: (id) => found.push({ is: 'domain', id }),
      frames: (mfn, count) =>
        found.push(...[mfn, mfn + count - 1, mfn + count].map((mfn) => ({ is: 'frame', mfn }) as const)),
      grant: (granter, ref) => found.push({ is: 'grant', granter, ref }),
      path: (path) =>
        found.push(
          ...[path, `${path}/x`, path.replace(/(?<=.)\/[^/]*$/, '')].map((path) => ({ is: 'path', path }) as const),
        ),
    });
    applyEvent(host, event);
  }
  return ['domain', 'frame', 'grant', 'path'].flatMap((is) => {
    const all = found.filter((subject) => subject.is === is);
    return all.filter((_, index) => index % Math.ceil(all.length / each) === 0);
  });
}

function expectViewsToAgree(log: Log, seq: number): void {
  const host = replayedTo(log, seq);
  const lasts = `from_seq <= ${String(seq)} AND (until_seq IS NULL OR until_seq > ${String(seq)})`;
  const join = (runs: [number, number, unknown][], mfn: number, count: number, owner: unknown): void => {
    const last = runs.at(-1);
    if (last !== undefined && last[0] + last[1] === mfn && last[2] === owner) last[1] += count;
    else if (owner !== null) runs.push([mfn, count, owner]);
  };
  const [owned, shown]: [[number, number, unknown][], [number, number, unknown][]] = [[], []];
  forEachOwner(host.frames, 0, 2 ** 21, (mfn, count, owner) => join(owned, mfn, count, owner));
  for (const [mfn, count, owner] of select(log, `SELECT * FROM ownership WHERE ${lasts} ORDER BY 1`)) {
    join(shown, Number(mfn), Number(count), owner);
  }
  expect(shown).toEqual(owned);

  const mapped = grantsOf(host.grants).flatMap((grant) =>
    (grant.mappings.size > 0 ? [...grant.mappings] : [{ ...grant, handle: null, writable: isWritable(grant) }]).map(
      ({ granter, ref, grantee, handle, mfn, writable }) => [granter, ref, grantee, handle, mfn, Number(writable)],
    ),
  );
  const mappings = select(log, `SELECT * FROM grant_mappings WHERE ${lasts}`).map((row) => row.slice(0, 6));
  expect(sorted(mappings)).toEqual(sorted(mapped));

  const columns = 'domain, name, stage, pages, max_pages, target_pages, coalesce(mapped_grants, 0), max(seq)';
  const latest = select(log, `SELECT ${columns} FROM reservations WHERE seq <= ${String(seq)} GROUP BY domain`);
  const isLive = ([id]: readonly unknown[]) => host.domains.live.has(Number(id));
  const live = [...host.domains.live.values()].map(({ id, stage }) => {
    const { pages, maxPages } = reservationOf(host.reservations, id);
    const [name, target] = [host.domains.names.get(id), targetOf(host.xenstore, id)?.pages];
    return [id, name, stage, pages, maxPages, target, grantsOf(host.grants, id).length];
  });
  expect(sorted(latest.filter(isLive).map((row) => row.slice(0, -1)))).toEqual(sorted(live));
  expect(latest.filter((row) => !isLive(row) && row[2] !== 'gone' && row[2] !== null)).toEqual([]);
}

function expectSameHistories(log: Log, plain: Log, each: number, from = 1): void {
  for (const subject of subjectsOf(plain, each)) {
    const expected = [...seqsOf(plain, subject)];
    expect([...seqsOf(log, subject)]).toEqual(expected);
    const backwards = expected.filter((seq) => seq >= from && seq < log.length).reverse();
    const range = { from, to: log.length - 1, reverse: true, limit: 5 };
    expect([...seqsOf(log, subject, range)]).toEqual(backwards.slice(0, 5));
  }
}

function builtInSteps(events: readonly Event[], cuts: readonly number[], spacing = CLOSE): Log {
  const log = memoryLog();
  for (const cut of [...cuts.map((at) => at % events.length).sort((a, b) => a - b), events.length]) {
    for (const event of events.slice(log.length, cut)) log.append(event);
    updateCaches(log, spacing);
  }
  return log;
}

describe('caches of valid histories', () => {
  it('give the same host from a snapshot and its tail as from zero', () => {
    const property = fc.property(stories, positions, (events, ats) => {
      const log = cachedLog(events);
      for (const seq of [...ats.map((at) => at % log.length), log.length]) {
        expect(hostAt(log, seq)).toEqual(replayedTo(log, seq));
      }
    });
    fc.assert(property, RUNS);
  });

  it('give the same history from the index as from a replay, even if they are behind', () => {
    const property = fc.property(stories, position, fc.nat(20), (events, at, behind) => {
      const log = cachedLog(events.slice(0, Math.max(0, events.length - behind)));
      for (const event of events.slice(log.length)) log.append(event);
      expectSameHistories(log, memoryLog(events), 4, at % events.length);
    });
    fc.assert(property, RUNS);
  });

  it('have views that agree with the state', () => {
    const property = fc.property(stories, positions, (events, ats) => {
      const log = cachedLog(events);
      for (const at of ats) expectViewsToAgree(log, 1 + (at % log.length));
    });
    fc.assert(property, RUNS);
  });

  it('are the same whether built in steps or at once', () => {
    const property = fc.property(stories, positions, (events, cuts) => {
      expect(checkCaches(builtInSteps(events, cuts), CLOSE).status).toBe('current');
    });
    fc.assert(property, RUNS);
  });
});

describe.each([
  ['a recording', async () => (await awkwardRecording()).slice(0, 4000)],
  ['imported dumps and logs', () => eventsIn(`${unpackCaptures()}/zombie`)],
  ['a console', () => eventsIn(inProject('test/fixtures/console/zombie-gq.txt'))],
])('caches of %s', (_, load) => {
  it('agree with a replay, and with themselves when built in steps', async () => {
    const events = await load();
    const spacing = { least: 10 * events.length, perByte: 0 };
    const seqs = [0.3, 0.6, 0.9, 1].map((part) => Math.ceil(part * events.length));
    const log = builtInSteps(events, seqs, spacing);
    expect(checkCaches(log, spacing).status).toBe('current');
    for (const seq of seqs) expectViewsToAgree(log, seq);
    expect(Buffer.compare(encodeData(hostAt(log, seqs[2]! - 1)), encodeData(replayedTo(log, seqs[2]! - 1)))).toBe(0);
    expectSameHistories(log, memoryLog(events), 2);
  });
});

describe('caches', () => {
  const { events } = validHistory(3, 300);

  it('spare a seek and a history the events that they do not need', () => {
    const log = cachedLog(events);
    const subject: Subject = { is: 'domain', id: 0 };
    const [host, seqs] = [hostAt(log, log.length - 1), [...seqsOf(log, subject)]];
    log.use((db) => db.exec("DROP TRIGGER event_rows_no_update; UPDATE event_rows SET body = x'' WHERE seq < 200"));
    expect(hostAt(log, log.length - 1)).toEqual(host);
    expect([...seqsOf(log, subject)]).toEqual(seqs);
  });

  it('hand out hosts that the caller may change', () => {
    const log = cachedLog(events);
    hostAt(log, log.length).domains.live.clear();
    expect(hostAt(log, log.length)).toEqual(replayedTo(log, log.length));
  });

  it('put snapshots into a range of events that are not related to memory', () => {
    expect(select(cachedLog(calls(2500)), 'SELECT seq FROM cache_snapshots')).toEqual([[1000], [2000], [2500]]);
  });

  it('find events in every window of the index, in both directions', () => {
    const write = eventFrom({ kind: 'xenstore', ops: [{ op: 'write', path: '/a', value: '' }] });
    const log = cachedLog([...calls(65_000), ...Array<Event>(1000).fill(write)], { least: 1e6, perByte: 0 });
    const seqs = Array.from({ length: 1000 }, (_, index) => 65_001 + index);
    expect([...seqsOf(log, { is: 'path', path: '/a' })]).toEqual(seqs);
    expect([...historyOf(log, { is: 'path', path: '/a' }, log.length)]).toEqual(seqs.map((seq) => log.get(seq)));
    for (const event of calls(65_000)) log.append(event);
    updateCaches(log, { least: 1e6, perByte: 0 });
    expect([...seqsOf(log, { is: 'path', path: '/a' }, { reverse: true })]).toEqual(seqs.reverse());
  });

  it("list XenStore's changes and refusals, and not its reads", () => {
    const log = cachedLog([
      eventFrom({ kind: 'xenstore', time: 5, domain: 1, ops: [{ op: 'write', path: '/a/', value: 'x' }] }),
      eventFrom({ kind: 'xenstore', ops: [{ op: 'found', path: '/a', value: 'x' }] }),
      eventFrom({ kind: 'xenstore', domain: 2, ops: [{ op: 'rm', path: '/a' }], error: 'EACCES' }),
    ]);
    expect(select(log, 'SELECT * FROM xenstore_history')).toEqual([
      [1, 5, 1, 'write', '/a', 'x', null],
      [3, null, 2, 'rm', '/a', null, 'EACCES'],
    ]);
    expect([...seqsOf(log, { is: 'path', path: '/a' })]).toEqual([1, 3]);
  });

  it('are not written through a reader', () => {
    expect(problemOf(() => rebuildCaches(open(savedLog(events), 'read'))).tag).toBe('usage');
  });

  it('keep what is shared in a snapshot shared', () => {
    const shared = { big: 2n ** 64n, negative: -1.5, text: 'ÿ\0', words: Uint32Array.of(2 ** 32 - 1, 0, 7, 7) };
    const copy = decodeData(Buffer.from(encodeData([new Set([shared]), new Map([[1, shared]])])));
    const [set, map] = copy as [Set<unknown>, Map<number, unknown>];
    expect(map.get(1)).toEqual(shared);
    expect(set.has(map.get(1))).toBe(true);
  });

  /** As a failing disk would do it: without firing the triggers. */
  const unseen = (sql: string) =>
    `CREATE TEMP TABLE kept AS SELECT * FROM cache_state; ${sql}; INSERT INTO cache_state SELECT * FROM kept`;
  const junk = `body = x'ff', checksum = ${String(checksumOf([events.length], Buffer.of(0xff)))}`;

  function damaged(sql: string): string {
    const log = open(savedLog(events), 'append');
    updateCaches(log, CLOSE);
    log.use((db) => db.exec(sql));
    log.close();
    return log.path;
  }

  it.each([
    ['a dropped table', 'DROP TABLE cache_postings', 'missing'],
    ['a dropped view', 'DROP VIEW ownership', 'missing'],
    ['another version', 'UPDATE cache_state SET version = 0', 'missing'],
    ['an edited state', 'UPDATE cache_state SET due_seq = 7', 'missing'],
    ['deleted postings', "DELETE FROM cache_postings WHERE key LIKE 'f%'", 'missing'],
    ['an edited view', 'UPDATE cache_ownership SET owner = 9', 'missing'],
    ['damaged postings', unseen("UPDATE cache_postings SET body = x'0000'"), 'damaged'],
    ['damaged snapshots', unseen('UPDATE cache_snapshots SET body = substr(body, 2) WHERE seq > 100'), 'damaged'],
    ['a moved snapshot', unseen('UPDATE cache_snapshots SET seq = -seq WHERE seq < 100'), 'damaged'],
    ['junk with a checksum', unseen(`UPDATE cache_snapshots SET ${junk} WHERE seq = ${events.length}`), 'damaged'],
  ])('with %s are noticed, answer correctly, and are repaired by the next writer', (_, sql, status) => {
    const [log, sound] = [open(damaged(sql), 'read'), cachedLog(events)];
    expect(checkCaches(log, CLOSE).status).toBe(status);
    for (const seq of [150, log.length]) expect(hostAt(log, seq)).toEqual(replayedTo(log, seq));
    expectSameHistories(log, sound, 2);
    for (const view of VIEWS) {
      expect(select(log, `SELECT * FROM ${view}`)).toEqual(select(sound, `SELECT * FROM ${view}`));
    }
    const writer = open(log.path, 'append');
    updateCaches(writer, CLOSE);
    expect(checkCaches(writer, CLOSE)).toEqual({ ...checkCaches(sound, CLOSE), status: 'current' });
  });

  it('with a damaged row of a view are noticed by a check, and repaired by a rebuild', () => {
    const log = open(damaged(unseen('UPDATE cache_grants SET mfn = mfn + 1 WHERE rowid = 1')), 'append');
    expect(checkCaches(log, CLOSE).status).toBe('damaged');
    rebuildCaches(log, CLOSE);
    expect(checkCaches(log, CLOSE).status).toBe('current');
  });

  it('that a writer extends leave an earlier reader its own view of the log', () => {
    const writer = open(savedLog(events.slice(0, 100)), 'append');
    updateCaches(writer, CLOSE);
    const reader = open(writer.path, 'read');
    for (const event of events.slice(100)) writer.append(event);
    updateCaches(writer, CLOSE);
    expect(checkCaches(reader, CLOSE).status).toBe('ahead');
    expect(hostAt(reader, 100)).toEqual(replayedTo(reader, 100));
    expectSameHistories(reader, memoryLog(events.slice(0, 100)), 2);
  });

  it('that are missing are built once for a reader that asks for its views twice', () => {
    const log = open(damaged('DROP TABLE cache_grants'), 'read');
    const count = (db: Database) => {
      provideViews(log, db);
      return db.prepare('SELECT count(*) FROM grant_mappings').pluck().get();
    };
    const expected = select(cachedLog(events), 'SELECT * FROM grant_mappings').length;
    expect([log.use(count), log.use(count)]).toEqual([expected, expected]);
  });

  it('that are behind say so, and the views still reach the end', () => {
    const log = cachedLog(events.slice(0, 100));
    for (const event of events.slice(100)) log.append(event);
    expect(checkCaches(log, CLOSE)).toMatchObject({ status: 'behind', seq: 100 });
    expectViewsToAgree(log, log.length);
  });
});
