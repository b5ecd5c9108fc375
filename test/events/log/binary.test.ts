import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fieldsOf, Program } from '../../../events/log/binary.js';
import { ByteReader, ByteWriter } from '../../../events/log/bytes.js';
import { decodeRow, EVENT_KINDS } from '../../../events/log/rows.js';
import { verifyChain } from '../../../events/log/verify.js';
import * as c from '../../../events/schema/codecs.js';
import { memoryLog, storableEvent } from '../support.js';

test('any events come back from a log as they went in', () => {
  const events = fc.sample(storableEvent, { seed: 2, numRuns: 2500 });
  const log = memoryLog(events);
  expect([...log.read()]).toStrictEqual(events.map((event, index) => ({ seq: index + 1, ...event })));
  expect(verifyChain(log)).toEqual([]);
});

test('random bytes decode or throw a RangeError', () => {
  const property = fc.property(fc.constantFrom(...EVENT_KINDS), fc.uint8Array({ max: 130 }), (kind, bytes) => {
    try {
      decodeRow(
        [1, 0, null, null, null, null, null, null, null],
        { kind, name: 'n', detail: null },
        Buffer.from(bytes),
        0,
        bytes.length,
      );
    } catch (thrown) {
      expect(thrown).toBeInstanceOf(RangeError);
    }
  });
  fc.assert(property, { seed: 3, numRuns: 2000 });
});

function formOf(shape: c.Shape) {
  const program = new Program();
  const source = `[(w, v) => { ${program.writeFields(fieldsOf(shape))} }, (r) => { ${program.readFields(fieldsOf(shape), new Map())} }]`;
  const [write, read] = program.compile(source, {}) as [(w: ByteWriter, v: object) => void, (r: ByteReader) => object];
  return {
    read: (bytes: Buffer) => read(new ByteReader().start(bytes)),
    write(value: object) {
      const writer = new ByteWriter();
      write(writer, value);
      return Buffer.from(writer.since(0));
    },
  };
}

test('fields added at the end leave stored bytes as they were', () => {
  const older = formOf(c.struct({ a: c.count }).shape);
  const newer = formOf(c.struct({ a: c.count, b: c.nullable(c.text), d: c.list(c.nullable(c.word)) }).shape);
  const bytes = older.write({ a: 300 });
  expect([...bytes]).toEqual([0x00, 0xac, 0x02]);
  expect(newer.read(bytes)).toEqual({ a: 300, b: null, d: [] });
  expect(newer.write({ a: 300, b: null, d: [] })).toEqual(bytes);

  const full = { a: 1, b: 'x', d: [null, 5n] };
  expect(newer.read(newer.write(full))).toEqual(full);
  expect(() => older.read(newer.write(full))).toThrow(/does not know/);
});
