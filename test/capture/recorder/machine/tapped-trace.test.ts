import { expect, it } from 'vitest';
import { TappedTrace } from '../../../../capture/xenstore/tapped-trace.js';
import type { Event } from '../../../../events/schema/event.js';

/** Each record is `DIRECTION REST`, on one connection, and its time is its index. */
function tap(...records: string[]) {
  const drafts: { event: Event; settled: boolean }[] = [];
  const trace = new TappedTrace((draft) => drafts.push(draft));
  records.forEach((record, time) =>
    trace.feed(record.replace(' ', ' 0x1 20260101 00:00:00 '), { time, source: 1, place: null }),
  );
  const changes = () =>
    drafts.slice(1).map(({ event, settled }) => event.kind === 'xenstore' && settled && [event.time, event.ops]);
  return { trace, changes };
}

const write = (path: string, value: string) => ({ op: 'write', path, value });

it('keeps the transactions and the plain requests of one ring apart', () => {
  const { changes } = tap(
    ...['IN TRANSACTION_START ( ) 3 0', 'OUT TRANSACTION_START (1 )'],
    ...['IN TRANSACTION_START ( ) 3 0', 'OUT TRANSACTION_START (2 )'],
    ...['IN WRITE (kept 1) 3 1', 'OUT WRITE (OK )', 'IN WRITE (lost 2) 3 2', 'OUT WRITE (OK )'],
    ...['IN WRITE (plain \xff) 0 0\n) 3 0', 'OUT WRITE (OK )'],
    ...['IN TRANSACTION_END (T ) 3 1', 'OUT TRANSACTION_END (OK )'],
    ...['IN TRANSACTION_END (T ) 3 2', 'OUT ERROR (EAGAIN )'],
  );
  expect(changes()).toEqual([
    [8, [write('/local/domain/3/plain', '\xff) 0 0\n')]],
    [10, [write('/local/domain/3/kept', '1')]],
    [12, []],
  ]);
});

it('doubts a change whose reply the guest does not take', () => {
  const { trace, changes } = tap('IN WRITE (a 1) 3 0');
  trace.settleBefore(0);
  expect(changes()).toEqual([false]);
  trace.settleBefore(1);
  expect(changes()).toEqual([[0, [{ op: 'doubt', path: '/local/domain/3/a', value: '1' }]]]);
});
