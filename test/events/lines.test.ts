/** The code that is derived from the schema must agree with the codecs. */
import fc from 'fast-check';
import { right } from 'fp-ts/lib/Either.js';
import { expect, test } from 'vitest';
import { toJson } from '../../events/json.js';
import { chunksOf } from '../../events/lines/parts.js';
import { parseLine, scanLine } from '../../events/lines/read.js';
import { storableEvent, validEvent } from './support.js';

const lineOf = (event) => JSON.stringify(toJson({ ...event, seq: 7 }));

test('events are written as the codecs write them', () => {
  fc.assert(
    fc.property(fc.array(storableEvent), (events) => {
      const written = Buffer.concat([...chunksOf(events.map((event) => ({ ...event, seq: 7 })))]);
      expect(written.toString()).toBe(events.map((event) => `${lineOf(event)}\n`).join(''));
    }),
  );
});

test('the scanner reads what is exported, unless it has a 64-bit number as a string', () => {
  fc.assert(
    fc.property(validEvent, (event) => {
      fc.pre(!/"-?\d{16,}"/.test(lineOf(event)));
      expect(scanLine(lineOf(event))).toEqual({ seq: 7, event, namesSource: true, more: false });
    }),
    { numRuns: 500 },
  );
});

test('the scanner reads spaces, keys in another order and missing keys', () => {
  const line = ' { "kind": "hypercall", "args": [ "0xAb" , null ], "name": "a\\n\\u00e9", "time": 5 } ';
  expect(right(scanLine(line))).toEqual(parseLine(line));
});

test('whatever the scanner accepts, the codecs read in the same way', () => {
  const pieces = fc.constantFrom('', ...'0 9 - . e " \\ , : { } [ ] x f null true \\ud800 \0 \t'.split(' '), ' ');
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), pieces), { minLength: 30, maxLength: 30 });
  let accepted = 0;
  fc.assert(
    fc.property(fc.oneof(validEvent, storableEvent), edits, (event, all) => {
      const whole = lineOf(event);
      for (const [place, removed, piece] of all) {
        const at = place % whole.length;
        const line = Buffer.from(whole.slice(0, at) + piece + whole.slice(at + removed)).toString();
        const scanned = scanLine(line);
        if (scanned === null) continue;
        accepted++;
        expect(parseLine(line)).toEqual(right(scanned));
      }
    }),
    { numRuns: 500 },
  );
  expect(accepted).toBeGreaterThan(100);
});
