/**
 * The index by subject. Each key has a list of postings, in the order of the log. A posting is an event, and the run of
 * numbers within the key's bucket that the event touched.
 */
import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import { ByteReader, ByteWriter } from '../../events/log/bytes.js';
import type { Sql } from '../../events/log/sql.js';
import type { Subject } from '../subjects.js';
import { BatchedInsert } from './batched-insert.js';
import { checksumOf } from './state.js';
import type { Touched } from './touched.js';
import { WrittenKeys } from './written-keys.js';

/** A run uses the smallest bucket size that could hold it, so it is in one or two buckets however long it is. */
const FRAME_BUCKETS = [2 ** 7, 2 ** 12, 2 ** 17, 2 ** 22, 2 ** 32];
const GRANT_BUCKET = 2 ** 6;
const ROW_POSTINGS = 256;
const MAX_HELD_POSTINGS = 200_000;
const RECENT_EVENTS = 10_000;
/** A path's bucket has two numbers: the node, and all below it. */
const [NODE, BELOW] = [0, 1];

const domainKey = (id: number): string => `d${String(id)}`;
const grantKey = (granter: number, ref: number): string =>
  `g${String(granter)}:${String(Math.floor(ref / GRANT_BUCKET))}`;
const frameKey = (size: number, mfn: number): string =>
  `f${String(FRAME_BUCKETS.indexOf(size))}:${String(Math.floor(mfn / size))}`;
/** The keys of a subtree all begin with that of its root. */
const pathKey = (path: string): string => `p${path}/`;

type Row = [key: string, firstSeq: Seq, lastSeq: Seq, checksum: number, body: Buffer];

const isSound = ([key, firstSeq, lastSeq, checksum, body]: Row): boolean =>
  Buffer.isBuffer(body) && checksum === checksumOf([key, firstSeq, lastSeq], body);

function forEachPosting(row: Row, visit: (seq: Seq, offset: number, count: number) => void): void {
  const reader = new ByteReader().start(row[4]);
  for (let seq = row[1]; reader.remaining > 0;) {
    const step = reader.unsigned();
    seq += Math.floor(step / 2);
    visit(seq, reader.unsigned(), step % 2 === 1 ? reader.unsigned() : 1);
  }
}

export function arePostingsSound(db: Database): boolean {
  for (const row of db.prepare<[], Row>('SELECT * FROM cache_postings').raw().iterate()) {
    if (!isSound(row)) return false;
  }
  return true;
}

/** The last row of a key, as a seq, an offset and a count for each posting. */
interface Open {
  readonly key: string;
  readonly postings: number[];
}

/** A row ends when it is full, never where a build stopped, so that every build gives the same rows. */
export class PostingWriter {
  /** For each key that is in use. */
  private readonly open = new Map<string, Open>();
  /** The same for paths, by the path, which is found in less time than its key takes to make. */
  private readonly openPaths = new Map<string, Open>();
  private held = 0;
  private readonly writer = new ByteWriter();
  private readonly put: BatchedInsert;
  /** The keys that have rows, or null if any key may have. Asking SQLite takes longer. */
  private readonly written: WrittenKeys | null;

  constructor(private readonly sql: Sql) {
    this.put = new BatchedInsert(sql, 'INSERT OR REPLACE INTO cache_postings', 5);
    this.written = sql.rows('SELECT 1 FROM cache_postings LIMIT 1').length === 0 ? new WrittenKeys() : null;
  }

  add(seq: Seq, { domains, runs, grants, paths }: Touched): void {
    for (const id of domains) this.post(domainKey(id), seq, 0, 1);
    for (const { first, count } of runs) this.postFrames(seq, first, first + count);
    for (const [granter, refs] of grants) {
      for (const ref of refs) this.post(grantKey(granter, ref), seq, ref % GRANT_BUCKET, 1);
    }
    for (const [path, subtree] of paths)
      this.append(
        this.openPaths.get(path) ?? this.load(this.openPaths, path, pathKey(path)),
        seq,
        NODE,
        subtree ? 2 : 1,
      );
    if (this.held <= MAX_HELD_POSTINGS) return;
    // A key that has just been used is likely to be used again, and reading its row back takes long.
    this.close(seq - RECENT_EVENTS);
    if (this.held > MAX_HELD_POSTINGS / 2) this.close(seq);
  }

  finish(): void {
    this.close(Infinity);
  }

  /** Writes the keys that have no posting after `seq`. It goes in their order, so that SQLite visits each page once. */
  private close(seq: Seq): void {
    const closed: Open[] = [];
    for (const opened of [this.open, this.openPaths]) {
      opened.forEach((open, name) => {
        if ((open.postings.at(-3) as Seq) > seq) return;
        closed.push(open);
        opened.delete(name);
      });
    }
    for (const { key, postings } of closed.sort((a, b) => (a.key < b.key ? -1 : 1))) {
      this.write(key, postings);
      if (seq < Infinity) this.written?.add(key);
    }
    this.put.flush();
  }

  private postFrames(seq: Seq, first: number, end: number): void {
    const size = FRAME_BUCKETS.find((each) => each >= end - first) ?? Math.max(...FRAME_BUCKETS);
    for (let mfn = first; mfn < end;) {
      const count = Math.min(end - mfn, size - (mfn % size));
      this.post(frameKey(size, mfn), seq, mfn % size, count);
      mfn += count;
    }
  }

  private post(key: string, seq: Seq, offset: number, count: number): void {
    this.append(this.open.get(key) ?? this.load(this.open, key, key), seq, offset, count);
  }

  private append({ key, postings }: Open, seq: Seq, offset: number, count: number): void {
    if (postings.length >= 3 * ROW_POSTINGS && postings.at(-3) !== seq) {
      this.write(key, postings);
      postings.length = 0;
    }
    postings.push(seq, offset, count);
    this.held++;
  }

  private load(opened: Map<string, Open>, name: string, key: string): Open {
    const open: Open = { key, postings: [] };
    const last = 'SELECT * FROM cache_postings WHERE key = ? ORDER BY first_seq DESC LIMIT 1';
    const [row] = this.written?.mayHave(key) === false ? [] : (this.sql.rows(last, key) as Row[]);
    if (row !== undefined) forEachPosting(row, (seq, offset, count) => open.postings.push(seq, offset, count));
    opened.set(name, open);
    this.held += open.postings.length / 3;
    return open;
  }

  private write(key: string, postings: readonly number[]): void {
    const { writer } = this;
    const firstSeq = postings[0] as Seq;
    let lastSeq = firstSeq;
    writer.length = 0;
    for (let at = 0; at < postings.length; at += 3) {
      const seq = postings[at] as Seq;
      const count = postings[at + 2] as number;
      writer.unsigned(2 * (seq - lastSeq) + (count === 1 ? 0 : 1));
      writer.unsigned(postings[at + 1] as number);
      if (count !== 1) writer.unsigned(count);
      lastSeq = seq;
    }
    const body = Buffer.from(writer.since(0));
    this.put.add(key, firstSeq, lastSeq, checksumOf([key, firstSeq, lastSeq], body), body);
    this.held -= postings.length / 3;
  }
}

/** The keys from `key` up to but not including `end`, and the number to look for in their buckets. */
type Lookup = readonly [key: string, end: string, offset: number];

const exactly = (key: string, offset: number): Lookup => [key, `${key}\0`, offset];

function lookupsOf(subject: Subject): Lookup[] {
  switch (subject.is) {
    case 'domain':
      return [exactly(domainKey(subject.id), 0)];
    case 'frame':
      return FRAME_BUCKETS.map((size) => exactly(frameKey(size, subject.mfn), subject.mfn % size));
    case 'grant':
      return [exactly(grantKey(subject.granter, subject.ref), subject.ref % GRANT_BUCKET)];
    case 'path': {
      const { path } = subject;
      if (path === '/') return [['p', 'q', NODE]];
      const above = [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));
      // '0' is the character after '/'.
      return [[pathKey(path), `p${path}0`, NODE], ...['/', ...above].map((root) => exactly(pathKey(root), BELOW))];
    }
  }
}

/** The subject's events from `from` to `to`, in order. Null if a row is damaged. */
export function postingsOf(db: Database, subject: Subject, from: Seq, to: Seq): Seq[] | null {
  const sql = 'SELECT * FROM cache_postings WHERE key >= ? AND key < ? AND last_seq >= ? AND first_seq <= ?';
  const select = db.prepare<[string, string, Seq, Seq], Row>(sql).raw();
  const found = new Set<Seq>();
  for (const [key, end, wanted] of lookupsOf(subject)) {
    for (const row of select.iterate(key, end, from, to)) {
      if (!isSound(row)) return null;
      forEachPosting(row, (seq, offset, count) => {
        if (wanted >= offset && wanted < offset + count && seq >= from && seq <= to) found.add(seq);
      });
    }
  }
  return [...found].sort((a, b) => a - b);
}
