/** The host at some positions of a log, stored so that a seek replays little. */
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import type { Sql } from '../../events/log/sql.js';
import { effectsOf, type Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { decodeData, encodeData } from './encoding.js';
import { checksumOf, type CacheState } from './state.js';

/** The amount of replay between two snapshots. One unit is the work of skipping an event not related to memory. */
export interface Spacing {
  readonly least: number;
  /**
   * Units for each byte of the snapshot before it is deflated, so snapshots take the same share of time on any host.
   */
  readonly perByte: number;
}

export const SPACING: Spacing = { least: 250_000, perByte: 2 };
const EVENT_WORK = 40;
const CHANGE_WORK = 4;
const TABLE_WORK = 40;
/** This is less than a request takes, because each byte of XenStore takes longer to store than one of a frame table. */
const STORE_WORK = 10;

export interface Snapshot {
  readonly seq: Seq;
  readonly host: Host;
}

type Row = [seq: Seq, checksum: number, body: Buffer];

const isSound = ([seq, checksum, body]: Row): boolean => Buffer.isBuffer(body) && checksum === checksumOf([seq], body);

/** The last snapshot up to `seq` that is not damaged. The caller may change its host. */
export function snapshotUpTo(db: Database, seq: Seq): Snapshot | null {
  const rows = db.prepare<[Seq], Row>('SELECT * FROM cache_snapshots WHERE seq <= ? ORDER BY seq DESC').raw();
  for (const row of rows.iterate(seq)) {
    if (isSound(row)) return { seq: row[0], host: decodeData(inflateRawSync(row[2])) as Host };
  }
  return null;
}

export function areSnapshotsSound(db: Database): boolean {
  for (const row of db.prepare<[], Row>('SELECT * FROM cache_snapshots').raw().iterate()) {
    if (!isSound(row)) return false;
  }
  return true;
}

/** An estimate from the event alone, never from a clock: every build must put its snapshots at the same places. */
function workOf(event: Logged): number {
  if (event.kind === 'observation') {
    const grants = event.grantTables.reduce((sum, table) => sum + table.grants.length, 0);
    return EVENT_WORK * (1 + event.domains.length + grants + (event.store?.nodes.length ?? 0));
  }
  if (event.kind === 'xenstore') return STORE_WORK * (1 + event.ops.length);
  const request = event.kind === 'hypercall' ? event.request : null;
  let work = EVENT_WORK + (request !== null && 'ops' in request ? CHANGE_WORK * request.ops.length : 0);
  const effects = effectsOf(event);
  if (effects === null) return work;
  work += CHANGE_WORK * (effects.owners.length + effects.types.length + effects.m2p.length);
  for (const { whole, entries } of effects.tables) {
    work += whole ? TABLE_WORK : 0;
    for (const { count } of entries) work += CHANGE_WORK + count;
  }
  return work;
}

export class SnapshotWriter {
  private snapshotSeq: Seq;
  private dueSeq: Seq;

  constructor(
    private readonly sql: Sql,
    private readonly host: Host,
    state: CacheState | null,
    private readonly spacing: Spacing,
  ) {
    this.snapshotSeq = state?.snapshotSeq ?? 0;
    this.dueSeq = state?.dueSeq ?? spacing.least;
    sql.run('DELETE FROM cache_snapshots WHERE seq > ?', this.snapshotSeq);
  }

  /** Call this before the event is applied. */
  before(event: Logged): void {
    this.reach(event.seq - 1);
    this.dueSeq = Math.max(event.seq, this.dueSeq - workOf(event));
  }

  /** Adds a snapshot at the end, which the next update replaces. */
  finish(seq: Seq): CacheState {
    this.reach(seq);
    if (this.snapshotSeq < seq) this.write(seq);
    return { seq, snapshotSeq: this.snapshotSeq, dueSeq: this.dueSeq };
  }

  private reach(seq: Seq): void {
    while (this.dueSeq <= seq) {
      this.snapshotSeq = this.dueSeq;
      this.dueSeq += Math.max(this.spacing.least, Math.ceil(this.write(this.dueSeq) * this.spacing.perByte));
    }
  }

  private write(seq: Seq): number {
    const bytes = encodeData(this.host);
    const body = deflateRawSync(bytes, { level: 3 });
    this.sql.run('INSERT INTO cache_snapshots VALUES (?, ?, ?)', seq, checksumOf([seq], body), body);
    return bytes.length;
  }
}
