/** Keeps the evidence that the survey of a text has found, so that the text is read only once. */
import { Program, fieldsOf } from '../../../events/log/binary.js';
import { ByteReader, ByteWriter } from '../../../events/log/bytes.js';
import * as c from '../../../events/schema/codecs.js';
import { CLOCKS, event } from '../../../events/schema/event.js';
import type { Evidence, Stamp } from '../../evidence.js';
import { bytesAt, type Bytes } from '../input/input.js';
import type { Spool } from '../input/spool.js';

/** More events than this go to a temporary file, a block at a time. */
const MAX_HELD_EVENTS = 1 << 15;
const BLOCK_BYTES = 1 << 16;
/** Once the texts of an import hold this many events together, all the events of later texts go to that file. */
const MAX_HELD_BY_OTHERS = 1 << 11;

const heldIn = new WeakMap<Spool, number>();

/** A time may be negative, so it is stored as the 64 bits that it has. */
const stored = c.struct({
  event,
  clock: c.nullable(c.choice(CLOCKS)),
  ns: c.word,
  grainNs: c.count,
  uptimeNs: c.nullable(c.word),
  ifHost: c.nullable(c.text),
});
type Stored = c.ValueOf<typeof stored>;

interface Form {
  write(writer: ByteWriter, value: Stored): void;
  read(reader: ByteReader): Stored;
}

let compiled: Form | undefined;

function compile(): Form {
  const [program, fields] = [new Program(), fieldsOf(stored.shape)];
  const source = `{ write(w, v) { ${program.writeFields(fields)} }, read(r) { ${program.readFields(fields, new Map())} } }`;
  return program.compile(source, {}) as Form;
}

const storedOf = ({ event: own, stamp, ifHost }: Evidence): Stored => ({
  event: own,
  clock: stamp?.clock ?? null,
  ns: stamp?.ns ?? 0n,
  grainNs: stamp?.grainNs ?? 0,
  uptimeNs: stamp?.uptimeNs ?? null,
  ifHost: ifHost ?? null,
});

function evidenceOf({ event: own, clock, ns, grainNs, uptimeNs, ifHost }: Stored): Evidence {
  const plain: Stamp | null = clock && { clock, ns: BigInt.asIntN(64, ns), grainNs };
  const stamp = plain === null || uptimeNs === null ? plain : { ...plain, uptimeNs };
  return ifHost === null ? { event: own, settled: true, stamp } : { event: own, settled: true, stamp, ifHost };
}

const fitsForm = ({ stamp }: Evidence): boolean =>
  stamp === null || (BigInt.asIntN(64, stamp.ns) === stamp.ns && Number.isSafeInteger(stamp.grainNs));

export class KeptEvidence {
  private held: Evidence[] = [];
  private readonly blocks: Bytes[] = [];
  private writer: ByteWriter | null;
  /** False once something could not be kept, as when the temporary folder is full. */
  isWhole = true;

  constructor(
    private readonly spool: Spool,
    private readonly name: string,
  ) {
    this.writer = (heldIn.get(spool) ?? 0) < MAX_HELD_BY_OTHERS ? null : new ByteWriter();
  }

  add(evidence: Evidence): void {
    if (this.writer !== null) return this.write(this.writer, evidence);
    if (this.held.push(evidence) <= MAX_HELD_EVENTS) return;
    const writer = (this.writer = new ByteWriter());
    for (const each of this.held) this.write(writer, each);
    this.held = [];
  }

  /** Call this after the last `add`. */
  finish(): void {
    heldIn.set(this.spool, (heldIn.get(this.spool) ?? 0) + this.held.length);
    if (this.writer !== null && this.writer.length > 0) this.store(this.writer);
    this.writer = null;
  }

  /** Whoever reads the evidence writes its time and its source into it, so each reading has events of its own. */
  *read(): Generator<Evidence> {
    for (const evidence of this.held) yield { ...evidence, event: { ...evidence.event } };
    if (this.blocks.length === 0) return;
    const [form, reader] = [(compiled ??= compile()), new ByteReader()];
    for (const block of this.blocks) {
      reader.start(bytesAt(block, 0, block.size));
      while (reader.remaining > 0) yield evidenceOf(form.read(reader));
    }
  }

  private write(writer: ByteWriter, evidence: Evidence): void {
    this.isWhole &&= fitsForm(evidence);
    if (!this.isWhole) return;
    (compiled ??= compile()).write(writer, storedOf(evidence));
    if (writer.length >= BLOCK_BYTES) this.store(writer);
  }

  private store(writer: ByteWriter): void {
    const block = this.spool.tryToAdd(this.name, writer.since(0));
    if (block === null) this.isWhole = false;
    else this.blocks.push(block);
    writer.length = 0;
  }
}
