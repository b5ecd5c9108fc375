/** XenStore as oxenstored serves it. */
import type { StoreOperation } from '../../events/schema/xenstore.js';
import type { Machine } from './machine.js';
import type { Recorder, Step } from './recorder.js';

type Store = Machine['store'];
type Change = Extract<StoreOperation, { op: 'write' | 'mkdir' | 'rm' | 'setperms' }>;

const parentOf = (path: string): string => path.slice(0, path.lastIndexOf('/')) || '/';
const homeOf = (id: number): string => `/local/domain/${String(id)}`;
const idIn = (permission: string): number => Number(permission.slice(1));

/** A node that does not exist yet would get the permissions of the nearest one above it. */
const permissionsAt = (store: Store, path: string): readonly string[] =>
  store.get(path)?.permissions ?? permissionsAt(store, parentOf(path));

function refusal(store: Store, id: number, change: Change): string | null {
  if (!store.has(change.path) && (change.op === 'rm' || change.op === 'setperms')) return 'ENOENT';
  const [first, ...others] = permissionsAt(store, change.path) as [string, ...string[]];
  if (id === 0) return null;
  if (change.op === 'setperms') return idIn(first) === id && idIn(change.permissions[0]!) === id ? null : 'EACCES';
  const own = others.find((permission) => idIn(permission) === id) ?? first;
  return idIn(first) === id || /^[wb]/.test(own) ? null : 'EACCES';
}

function apply(store: Store, change: Change): void {
  const { path } = change;
  if (change.op === 'rm') {
    for (const each of store.keys()) if (`${each}/`.startsWith(`${path}/`)) store.delete(each);
    return;
  }
  if (!store.has(parentOf(path))) apply(store, { op: 'mkdir', path: parentOf(path) });
  store.set(path, {
    value: change.op === 'write' ? change.value : (store.get(path)?.value ?? ''),
    permissions: change.op === 'setperms' ? change.permissions : permissionsAt(store, path),
  });
}

function commit({ store }: Machine, recorder: Recorder, domain: number, ops: readonly Change[]): void {
  for (const op of ops) apply(store, op);
  recorder.emit({ kind: 'xenstore', domain, ops, error: null });
}

export function startStore(machine: Machine, recorder: Recorder): void {
  machine.store.set('/', { value: '', permissions: ['n0'] });
  const ops = [{ op: 'reset' }, { op: 'daemon', name: 'oxenstored' }] as const;
  recorder.emit({ kind: 'xenstore', domain: null, ops, error: null });
  commit(machine, recorder, 0, [{ op: 'write', path: `${homeOf(0)}/name`, value: 'Domain-0' }]);
}

export function setUpStore(machine: Machine, recorder: Recorder, id: number): void {
  const home = homeOf(id);
  commit(machine, recorder, 0, [
    { op: 'rm', path: home },
    { op: 'mkdir', path: home },
    { op: 'setperms', path: home, permissions: ['n0', `r${String(id)}`] },
    { op: 'write', path: `${home}/name`, value: `guest${String(id)}` },
    { op: 'mkdir', path: `${home}/data` },
    { op: 'setperms', path: `${home}/data`, permissions: [`n${String(id)}`] },
  ]);
  recorder.emit({ kind: 'xenstore', domain: 0, ops: [{ op: 'introduce', domain: id }], error: null });
}

/** The daemon drops what the domain owned and its entries in access lists. The toolstack removes the rest, or forgets. */
export function releaseFromStore(machine: Machine, recorder: Recorder, id: number, forgetful: boolean): void {
  const { store } = machine;
  for (const [path, { value, permissions }] of store) {
    if (idIn(permissions[0]!) === id) apply(store, { op: 'rm', path });
    else store.set(path, { value, permissions: permissions.filter((permission) => idIn(permission) !== id) });
  }
  recorder.emit({ kind: 'xenstore', domain: 0, ops: [{ op: 'release', domain: id }], error: null });
  if (!forgetful) commit(machine, recorder, 0, [{ op: 'rm', path: homeOf(id) }]);
}

export const storeRequest: Step = (machine, recorder, dice) => {
  const someId = (): number => dice.pick(machine.running())!.id;
  const id = someId();
  const path = `${homeOf(dice.oneIn(3) ? someId() : id)}/${dice.pick(['name', 'data', 'data', 'data/a', 'data/a/b', 'data/c'])}`;
  const permission = (of: number): string => `${dice.pick(['n', 'r', 'w', 'b'])}${String(of)}`;
  const write = { op: 'write', path, value: String(dice.below(100)) } as const;
  const permissions = [permission(dice.oneIn(4) ? someId() : id), permission(someId())];
  const change = dice.pick<Change>([
    write,
    write,
    { op: 'mkdir', path },
    { op: 'rm', path },
    { op: 'setperms', path, permissions },
  ]);
  const error = refusal(machine.store, id, change);
  recorder.covered.add(error === null ? `store ${change.op}` : 'store refusal');
  if (error === null) commit(machine, recorder, id, [change]);
  else recorder.emit({ kind: 'xenstore', domain: id, ops: [change], error });
};
