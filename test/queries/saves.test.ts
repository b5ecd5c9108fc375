import { expect, test } from 'vitest';
import { orThrow } from '../../index.js';
import { ledgerOfText } from '../support/evidence.js';

const domctl = (op, domain, more = {}, request = {}) => ({
  ...{ kind: 'hypercall', domain: 0, vcpu: 0, name: 'domctl', op, result: 0 },
  request: { type: 'domain-control', domain, ...request },
  ...more,
});
const stage = (id, stage, created = false) => ({ effects: { domains: [{ id, created, stage, pages: 0 }] } });
const create = (id) => domctl('createdomain', id, stage(id, 'running', true));
const destroy = (id) => domctl('destroydomain', id, stage(id, 'gone'));
const clock = (elapsed, incarnation = '0x1') => [
  { name: 'incarnation', value: incarnation },
  { name: 'elapsed_nsec', value: elapsed },
];
const build = (id) => domctl('settscinfo', id, {}, { asked: clock('0x0', '0x0') });
const setUuid = (id, uuid) => ({
  kind: 'xenstore',
  domain: 0,
  ops: [{ op: 'write', path: `/local/domain/${id}/vm`, value: `/vm/${uuid}` }],
});
const save = (id, elapsed) => domctl('gettscinfo', id, {}, { given: clock(elapsed) });
const restore = (id, elapsed, more = {}) => domctl('settscinfo', id, more, { asked: clock(elapsed) });

/** Returns what `why` says about a domain's saves and restores. The first of the calls is event 4. */
async function history(...calls) {
  const owners = [{ mfn: '0x0', count: 1, from: null, to: 'free', pool: 'domheap' }];
  const start = { kind: 'start', hostFrames: 1, effects: { owners, ...stage(0, 'running', true).effects } };
  const events = [start, create(1), ...calls];
  const ledger = await ledgerOfText(events.map((event) => `${JSON.stringify(event)}\n`).join(''));
  return (id) =>
    orThrow(ledger.why(`domain ${id}`))
      .steps.map(({ text }) => text)
      .filter((text) => /saved|restored|migrated/.test(text));
}

test('an image may be restored several times, and need not be the latest', async () => {
  const why = await history(
    ...[save(1, '0x10'), save(1, '0x20'), destroy(1)],
    ...[create(2), restore(2, '0x10'), create(3), restore(3, '0x10')],
  );
  expect(why(1)).toEqual([
    'It was saved at #4, and restored as domain 2 at #8.',
    'It was saved at #4, and restored as domain 3 at #10.',
    'It was saved at #5, and that image has not been restored.',
  ]);
  expect(why(3)).toEqual(['It was restored at #10 from the image of domain 1 that was saved at #4.']);
});

test('it is a migration if the new domain existed before the old one was saved', async () => {
  const why = await history(create(2), save(1, '0x10'), restore(2, '0x10'), destroy(1));
  expect([why(1), why(2)]).toEqual([['It was migrated to domain 2 at #6.'], ['It was migrated from domain 1 at #6.']]);
});

test('a domain that is built, or whose restore Xen refused, comes from no other', async () => {
  const why = await history(
    ...[save(1, '0x0'), save(1, '0x10')],
    ...[create(2), build(2), create(3), restore(3, '0x10', { result: -22 })],
  );
  expect([why(2), why(3)]).toEqual([[], []]);
});

test('without an elapsed time, the UUID identifies the image', async () => {
  const why = await history(
    ...[setUuid(1, 'a'), save(1, '0x0'), destroy(1)],
    ...[create(2), setUuid(2, 'b'), restore(2, '0x0'), create(3), setUuid(3, 'a'), restore(3, '0x0')],
  );
  expect(why(1)).toEqual(['It was saved at #5, and restored as domain 3 at #12.']);
  expect(why(2)).toEqual(['It was restored at #9 from an image whose save the log does not show.']);
});

test('an image may come from elsewhere', async () => {
  const why = await history(restore(1, '0x10'));
  expect(why(1)).toEqual(['It was restored at #4 from an image whose save the log does not show.']);
});

test('a reused id is another domain', async () => {
  const why = await history(save(1, '0x10'), destroy(1), create(1), restore(1, '0x10'));
  expect(why(1)).toEqual(['It was restored at #7 from the image of an earlier domain 1 that was saved at #4.']);
});
