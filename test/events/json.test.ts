import fc from 'fast-check';
import { left, right } from 'fp-ts/lib/Either.js';
import { expect, test } from 'vitest';
import { fromJson, toJson } from '../../events/json.js';
import { validEvent } from './support.js';

test('any event survives JSON, with seq as its first key', () => {
  const property = fc.property(validEvent, (event) => {
    const text = JSON.stringify(toJson({ ...event, seq: 7 }));
    expect(text).toMatch(/^\{"seq":7,"kind":/);
    expect(fromJson(JSON.parse(text))).toEqual(right({ seq: 7, event }));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

const owner = { mfn: '0x1', count: 1, to: 'free', pool: 'domain' };

test.each([
  [[], 'expected an object, got a list'],
  [{ kind: 'mark' }, 'name: expected a string of whole characters, got nothing'],
  [{ kind: 'mark', name: 'x', 'nmae\u009b': 1 }, 'unknown key "nmae\\u009b"'],
  [{ seq: 0, kind: 'mark', name: 'x' }, expect.stringMatching(/^seq: expected a whole number from 1 .*, got 0$/)],
  [{ kind: 'x'.repeat(999) }, expect.stringMatching(/^kind: expected one of "source", .*, got "x{59}…$/)],
  [
    { kind: 'change', effects: { owners: [{ ...owner, mfn: 12 }] } },
    'effects.owners[0].mfn: expected a frame number written like "0x1f", got 12',
  ],
])('an error says where and what: %#', (json, message) => {
  expect(fromJson(json)).toEqual(left(message));
});
