/** The hash chain. A block's hash covers the hash of the block before it and a canonical record of each event. */
import { createHash, type Hash } from 'node:crypto';
import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import type { Int64 } from '../schema/codecs.js';
import { ByteWriter, fnv } from './bytes.js';
import type { Label } from './labels.js';
import type { Columns } from './rows.js';

export const BLOCK_EVENTS = 1024;
export const TAG_BYTES = 2;
export const EMPTY_HEAD: Buffer = Buffer.alloc(32);
const LENGTH_BYTES = 4;

export interface StoredBlock {
  readonly id: number;
  readonly minTime: number | null;
  readonly hash: Buffer;
  readonly tags: Buffer;
}

export const blockOf = (seq: Seq): number => Math.floor((seq - 1) / BLOCK_EVENTS);

/** The last stored block whose id is at most `id`. */
export function blockUpTo(db: Database, id = Number.MAX_SAFE_INTEGER): StoredBlock | null {
  const sql = `SELECT id, min_time_ns AS minTime, CAST(hash AS BLOB) AS hash, CAST(tags AS BLOB) AS tags
    FROM blocks WHERE id <= ? ORDER BY id DESC LIMIT 1`;
  return db.prepare<[number], StoredBlock>(sql).get(id) ?? null;
}

/** The last event that the chain covers, if this is its last block. */
export const lastChained = (stored: StoredBlock | null): Seq =>
  stored === null ? 0 : stored.id * BLOCK_EVENTS + Math.floor(stored.tags.length / TAG_BYTES);

/** The block's hash shows that some event changed. The tags only show which one. */
const tagOf = (hash: number): number => (hash ^ (hash >>> 16)) & 0xffff;

const bit = (cell: Int64 | null, value: number): number => (cell === null ? 0 : value);

/** A block being built. For each event: `begin`, write the body to `writer`, then `end`. */
export class Block {
  count = 0;
  private minTime: number | null = null;
  private readonly hash: Hash;
  private readonly tags = Buffer.alloc(BLOCK_EVENTS * TAG_BYTES);
  /** The labels that the block has written in full, each with its number from 1. */
  private readonly numbers = new Map<Label, number>();
  private cellsStart = 0;
  private bodyStart = 0;
  /** Where the last complete record ends. An event that was begun and never ended is overwritten. */
  private recordsEnd = 0;
  private isLabelNew = false;

  constructor(
    readonly id: number,
    previousHash: Buffer,
    readonly writer = new ByteWriter(),
  ) {
    this.hash = createHash('sha256').update(previousHash);
  }

  /** Returns where the body starts in `writer`. */
  begin(label: Label, columns: Omit<Columns, 'name' | 'detail'>): number {
    const { writer } = this;
    const { time, domain, vcpu, value, parentBack, continuesBack } = columns;
    const number = this.numbers.get(label);
    writer.length = this.recordsEnd;
    writer.unsigned(number ?? 0);
    this.isLabelNew = number === undefined;
    if (this.isLabelNew) label.writeCanonical(writer);
    this.cellsStart = writer.length;
    writer.unsigned(
      bit(time, 1) | bit(domain, 2) | bit(vcpu, 4) | bit(value, 8) | bit(parentBack, 16) | bit(continuesBack, 32),
    );
    if (time !== null) writer.int64(time);
    if (domain !== null) writer.int64(domain);
    if (vcpu !== null) writer.int64(vcpu);
    if (value !== null) writer.int64(value);
    if (parentBack !== null) writer.int64(parentBack);
    if (continuesBack !== null) writer.int64(continuesBack);
    writer.skip(LENGTH_BYTES);
    return (this.bodyStart = writer.length);
  }

  /** Returns the event's tag. */
  end(label: Label, time: number | null): number {
    const { bytes, length } = this.writer;
    const { bodyStart, tags } = this;
    for (let byte = 0; byte < LENGTH_BYTES; byte++) {
      bytes[bodyStart - LENGTH_BYTES + byte] = (length - bodyStart) >>> (8 * byte);
    }
    const tag = tagOf(fnv(bytes, this.cellsStart, length, label.fnv));
    tags[TAG_BYTES * this.count] = tag;
    tags[TAG_BYTES * this.count++ + 1] = tag >>> 8;
    if (this.isLabelNew) this.numbers.set(label, this.numbers.size + 1);
    if (time !== null && (this.minTime === null || time < this.minTime)) this.minTime = time;
    this.recordsEnd = length;
    return tag;
  }

  /** Hashes the records so far and reuses their memory. */
  absorb(): void {
    this.hash.update(this.writer.bytes.subarray(0, this.recordsEnd));
    this.recordsEnd = 0;
  }

  stored(): StoredBlock {
    this.absorb();
    const tags = this.tags.subarray(0, this.count * TAG_BYTES);
    return { id: this.id, minTime: this.minTime, hash: this.hash.copy().digest(), tags };
  }
}
