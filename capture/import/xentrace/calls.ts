/** Hypercall records. Xen writes them on entry, so none has a result. */
import { hypercallOf, type Hypercall } from '../../../domain/hypercalls.js';
import type { Event } from '../../../events/schema/event.js';
import type { RecordCursor } from './cursor.js';
import { WIDE, type RecordLayout } from './layout.js';

const PV_HYPERCALL = 0x201001;
export const PV_HYPERCALL_V2 = 0x20100d;
export const PV_SUBCALL = 0x20200e;
export const HVM_VMMCALL = 0x82012;

/** The first word of a version 2 record has the call's number, and above it each argument's size in words. */
const NUMBER_BITS = 20;
const NUMBER_MASK = 0xfffff;

const NO_ARGUMENTS: readonly bigint[] = [];
const COMMON_CALLS = Array.from({ length: 64 }, (_, number) => hypercallOf(number));
const SMALL_WORDS = Array.from({ length: 256 }, (_, value) => BigInt(value));

// Both test the length, since reading past the end of an array throws away V8's optimised code.
const callOf = (number: number): Hypercall =>
  number < COMMON_CALLS.length ? (COMMON_CALLS[number] as Hypercall) : hypercallOf(number);
const wordOf = (value: number): bigint => (value < SMALL_WORDS.length ? (SMALL_WORDS[value] as bigint) : BigInt(value));

function call(record: RecordCursor, name: string, op: string | null, args: readonly (bigint | null)[]): Event {
  return {
    kind: 'hypercall',
    time: null,
    source: null,
    place: record.place,
    domain: record.domain,
    vcpu: record.vcpu,
    name,
    op,
    args,
    result: null,
    parent: null,
    preempted: null,
    continues: null,
    request: null,
    effects: null,
    overlapped: null,
  };
}

/** Whether a version 2 record has all the arguments that its first word lists. */
export function hasItsArguments(record: RecordCursor): boolean {
  let words = 1;
  for (let sizes = record.word(0) >>> NUMBER_BITS; sizes !== 0; sizes >>>= 2) {
    if ((sizes & 3) === 3) return false;
    words += sizes & 3;
  }
  return words <= record.words;
}

function callWithArguments(record: RecordCursor): Event {
  const head = record.word(0);
  const hypercall = callOf(head & NUMBER_MASK);
  let sizes = head >>> NUMBER_BITS;
  if (sizes === 0) return call(record, hypercall.name, null, NO_ARGUMENTS);
  const op = (sizes & 3) === 0 ? null : hypercall.op(record.word(1));
  const args = new Array<bigint | null>((33 - Math.clz32(sizes)) >> 1);
  for (let index = 0, at = 1; sizes !== 0; index++, at += sizes & 3, sizes >>>= 2) {
    if ((sizes & 3) === 0) args[index] = null;
    else if ((sizes & 3) === 2) args[index] = record.wide(at);
    else args[index] = wordOf(record.word(at));
  }
  return call(record, hypercall.name, op, args);
}

/** A record whose last word is the call's number. */
function bareCall(code: number, words: number): RecordLayout {
  return [code, words, (record) => call(record, callOf(record.word(words - 1)).name, null, NO_ARGUMENTS)];
}

export const CALL_LAYOUTS: readonly RecordLayout[] = [
  bareCall(PV_HYPERCALL, 2),
  bareCall(PV_HYPERCALL | WIDE, 3),
  bareCall(HVM_VMMCALL, 1),
  [PV_HYPERCALL_V2, 1, callWithArguments],
  [PV_SUBCALL, 1, callWithArguments],
];
