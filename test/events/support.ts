/** Events, logs and folders for the tests of the log and of import. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { isLeft, isRight } from 'fp-ts/lib/Either.js';
import { onTestFinished } from 'vitest';
import { attempt, type Problem } from '../../domain/problem.js';
import { fromJson, toJson } from '../../events/json.js';
import { openLog, type Log, type Mode } from '../../events/log/log.js';
import type { Shape } from '../../events/schema/codecs.js';
import { event, type Event } from '../../events/schema/event.js';

export function scratchFile(name = 'test.db'): string {
  const folder = mkdtempSync(join(tmpdir(), 'xenledger-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, name);
}

export function open(path: string, mode: Mode): Log {
  const log = openLog(path, mode);
  onTestFinished(() => log.abandon());
  return log;
}

export function memoryLog(events: readonly Event[] = []): Log {
  const log = open(':memory:', 'create');
  for (const one of events) log.append(one);
  return log;
}

export function savedLog(events: readonly Event[]): string {
  const log = openLog(scratchFile(), 'create');
  for (const one of events) log.append(one);
  log.close();
  return log.path;
}

export function eventFrom(json: object): Event {
  const decoded = fromJson(json);
  if (isLeft(decoded)) throw new Error(decoded.left);
  return decoded.right.event;
}

export const mark = (name: string, time: number | null = null): Event => eventFrom({ kind: 'mark', name, time });

/** Distinct calls that are not related to memory. The one that gets seq N has the time 10 N. */
export const calls = (count: number): Event[] =>
  Array.from({ length: count }, (_, i) =>
    eventFrom({ kind: 'hypercall', time: 10 * (i + 1), domain: i % 3, name: 'iret', args: ['0xffff888012345678'] }),
  );

export const exported = (log: Log): string => [...log.read()].map((e) => `${JSON.stringify(toJson(e))}\n`).join('');

export function problemOf(work: () => unknown): Problem {
  const result = attempt(work);
  if (isRight(result)) throw new Error('it did not fail');
  return result.left;
}

/** Powers of two and their neighbours are where a variable-length number changes its form. */
const bits64 = fc.oneof(
  fc.bigInt(0n, 2n ** 64n - 1n),
  fc
    .tuple(fc.bigInt(0n, 64n), fc.bigInt(-1n, 1n), fc.constantFrom(1n, -1n))
    .map(([power, nudge, sign]) => BigInt.asUintN(64, sign * 2n ** power + nudge)),
);

/** Values of a shape. A shape does not know the range of a number, so these may lie outside it. */
function arbitraryOf(shape: Shape): fc.Arbitrary<unknown> {
  const exact = (value: bigint): number | bigint => (Number.isSafeInteger(Number(value)) ? Number(value) : value);
  switch (shape.is) {
    case 'unsigned':
      return bits64.map((value) => Number(BigInt.asUintN(53, value)));
    case 'signed':
      return fc.integer();
    case 'word':
      return bits64;
    case 'int64':
      return bits64.map((value) => exact(BigInt.asIntN(64, value)));
    case 'owner':
      return fc.oneof(fc.constantFrom('free', 'xen'), fc.nat(0x7fff));
    case 'boolean':
      return fc.boolean();
    case 'text':
      return fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('', 'a\0b', '\ufeffx', '12'));
    case 'choice':
      return fc.constantFrom(...shape.choices);
    case 'nullable':
      return fc.option(arbitraryOf(shape.of), { freq: 3 });
    case 'list':
      return fc.array(arbitraryOf(shape.of), { maxLength: 2 });
    case 'struct': {
      const fields = Object.entries(shape.fields).map(([name, field]) => [name, arbitraryOf(field)]);
      return fc.record(Object.fromEntries(fields), { noNullPrototype: true });
    }
    case 'variants':
      return fc.oneof(
        ...Object.entries(shape.variants).map(([name, of]) =>
          arbitraryOf(of).map((fields) => ({ [shape.tag]: name, ...(fields as object) })),
        ),
      );
  }
}

/** Any event that the binary form can hold. */
export const storableEvent = arbitraryOf(event.shape) as fc.Arbitrary<Event>;

/** Sets each number that the schema refuses to 1, which every range includes. */
function withinRanges(value: Event): Event {
  const json = event.encode(value);
  for (;;) {
    const decoded = event.decode(json);
    if (isRight(decoded)) return decoded.right;
    const keys = decoded.left[0]!.context.slice(1).map(({ key }) => key);
    const last = keys.pop()!;
    const holder = keys.reduce((at, key) => at[key] as typeof at, json as Record<string, unknown>);
    const one = typeof holder[last] === 'string' ? '0x1' : 1;
    if (holder[last] === one) throw new Error(`no valid value is known for ${last}`);
    holder[last] = one;
  }
}

export const validEvent = storableEvent.map(withinRanges);
