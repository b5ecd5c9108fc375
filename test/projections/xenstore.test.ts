import { expect, test } from 'vitest';
import type { StoreOperation } from '../../events/schema/xenstore.js';
import { applyXenStore, createXenStore, readNode, walkSubtree, type XenStore } from '../../projections/xenstore.js';

const envelope = { time: null, source: null, place: null };
const write = (path: string): StoreOperation => ({ op: 'write', path, value: 'v' });
const setperms = (path: string, ...permissions: string[]): StoreOperation => ({ op: 'setperms', path, permissions });
const paths = (store: XenStore) => [...walkSubtree(store, '/')].map(({ path }) => path);

function apply(store: XenStore, domain: number, ops: StoreOperation[], seq = 1): XenStore {
  applyXenStore(store, { kind: 'xenstore', ...envelope, domain, ops, error: null, seq });
  return store;
}
const started = (...ops: StoreOperation[]) => apply(createXenStore(), 0, [{ op: 'reset' }, ...ops]);

test.each([
  ['oxenstored', ['n0', 'b1']],
  ['xenstored', ['n1', 'b1']],
  [null, null],
] as const)('under %s, a guest creates nodes with permissions %j', (name, permissions) => {
  const store = started(write('/a'), setperms('/a', 'n0', 'b1'));
  if (name !== null) apply(store, 0, [{ op: 'daemon', name }]);
  apply(store, 1, [write('/a/b/c')], 2);
  expect(readNode(store, '/a/b')).toMatchObject({ value: '', permissions, seq: 2 });
});

test('release removes what the domain owned, and its entries elsewhere', () => {
  const store = started(write('/a/b'), write('/c'), setperms('/a', 'n1'), setperms('/c', 'n0', 'r1', 'r11'));
  apply(store, 0, [{ op: 'release', domain: 1 }], 2);
  expect(paths(store)).toEqual(['/', '/c']);
  expect(readNode(store, '/c')).toMatchObject({ permissions: ['n0', 'r11'], seq: 2 });
});

test('mid-run, only a node known to be new inherits', () => {
  const store = apply(createXenStore(), 0, [setperms('/a/b', 'n1'), write('/a/b/old')]);
  apply(store, 0, [{ op: 'rm', path: '/a/b/new' }, write('/a/b/new/c')]);
  expect(readNode(store, '/a')).toMatchObject({ value: null, permissions: null });
  expect(readNode(store, '/a/b/old')?.permissions).toBeNull();
  expect(readNode(store, '/a/b/new/c')?.permissions).toEqual(['n1']);
});

test('only a XenStore gap ends completeness', () => {
  const store = started();
  applyXenStore(store, { kind: 'gap', ...envelope, topic: 'hypervisor', reason: '', seq: 2 });
  expect(store.complete).toBe(true);
  applyXenStore(store, { kind: 'gap', ...envelope, topic: 'xenstore', reason: '', seq: 3 });
  expect(store.complete).toBe(false);
  expect(readNode(apply(store, 0, [write('/a')]), '/a')?.permissions).toBeNull();
});

test('setperms creates nothing, mkdir keeps a value, and the root survives rm', () => {
  const store = started(setperms('/x', 'n1'), write('/a'), { op: 'mkdir', path: '/a' });
  expect(paths(store)).toEqual(['/', '/a']);
  expect(readNode(store, '/a')?.value).toBe('v');
  expect(paths(apply(store, 0, [{ op: 'rm', path: '/' }]))).toEqual(['/']);
});

test('a very deep path can be written, cloned and removed', () => {
  const store = structuredClone(started(write('/a'.repeat(4000))));
  expect(store.nodes.size).toBe(4001);
  expect(apply(store, 0, [{ op: 'rm', path: '/a' }]).nodes.size).toBe(1);
});
