/** The hash chain. A block's hash covers the hash of the block before it and a canonical record of each event. */
import { createHash, type Hash } from 'node:crypto';
import type { Database } from 'better-sqlite3';
import type { Seq } from '../../domain/ids.js';
import type { Int64 } from '../schema/codecs.js';
import { ByteWriter } from './bytes.js';
import type { Label } from './labels.js';
import type { Columns } from './rows.js';

export const BLOCK_EVENTS = 1024;
export const TAG_BYTES = 2;
export const EMPTY_HEAD: Buffer = Buffer.alloc(32);
const LENGTH_FIELD = new Uint8Array(4);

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

/** FNV-1a, folded to 16 bits. A tag only tells which event of a block changed; the block's hash tells that one did. */
function tagOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] as number), 0x01000193);
  return (hash ^ (hash >>> 16)) & 0xffff;
}

/** A block being built. For each event: `begin`, write the body to `writer`, then `end`. */
export class Block {
  count = 0;
  private minTime: number | null = null;
  private readonly hash: Hash;
  private readonly tags = Buffer.alloc(BLOCK_EVENTS * TAG_BYTES);
  private recordStart = 0;
  private bodyStart = 0;
  /** Where the last whole record ends. An event that was begun and never ended leaves no trace. */
  private recordsEnd = 0;

  constructor(
    readonly id: number,
    previousHash: Buffer,
    readonly writer = new ByteWriter(),
  ) {
    this.hash = createHash('sha256').update(previousHash);
  }

  /** Returns where the body starts in `writer`. */
  begin(label: Label, columns: Omit<Columns, 'name' | 'detail'>): number {
    const writer = this.writer;
    this.recordStart = writer.length = this.recordsEnd;
    writer.raw(label.canonical);
    this.cell(columns.time);
    this.cell(columns.domain);
    this.cell(columns.vcpu);
    this.cell(columns.value);
    this.cell(columns.parentBack);
    this.cell(columns.continuesBack);
    writer.raw(LENGTH_FIELD);
    return (this.bodyStart = writer.length);
  }

  /** Returns the event's tag. */
  end(time: number | null): number {
    const { bytes, length } = this.writer;
    bytes.writeUInt32LE(length - this.bodyStart, this.bodyStart - LENGTH_FIELD.length);
    const tag = tagOf(bytes, this.recordStart, length);
    this.tags.writeUInt16LE(tag, TAG_BYTES * this.count++);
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

  private cell(value: Int64 | null): void {
    this.writer.boolean(value !== null);
    if (value !== null) this.writer.int64(value);
  }
}
