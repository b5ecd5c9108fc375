/** Tells coverage.c what to watch, and turns its records into the calls under which each site ran. */
import { addressAfter } from './disassembly.js';

/** What a site can run under, besides a hypercall such as `memory_op exchange`. */
export const [BOOT, OUTSIDE, FAULT] = ['boot', 'outside any call', 'fault'];

const FAULT_HANDLERS = ['pv_ro_page_fault', 'pv_map_ldt_shadow_page', 'hvm_hap_nested_page_fault'];

/** The numbers that coverage.c writes in the place of a handler. */
const CODES = { boot: -1, outside: -2, wrote: -3 };
const RECORD_BYTES = 12;

/** Where a function returns to: after each call of it, or of a function that ends by jumping to it. */
function returnAddresses(name, transfers, seen = new Set()) {
  if (seen.has(name)) return [];
  seen.add(name);
  return transfers
    .filter(({ instruction }) => instruction.target === name)
    .flatMap(({ caller, instruction }) =>
      instruction.transfer === 'call' ? [addressAfter(instruction)] : returnAddresses(caller, transfers, seen),
    );
}

/** The functions that handle a hypercall or a fault. A multicall is left out, so that each call in it counts alone. */
export function findHandlers(functions, hypercallNames) {
  const transfers = functions.flatMap(({ name, instructions }) =>
    instructions.filter(({ target }) => target !== null).map((instruction) => ({ caller: name, instruction })),
  );
  const calls = new Map([
    ...hypercallNames.filter((name) => name !== 'multicall').map((name) => [`do_${name}`, name]),
    ...FAULT_HANDLERS.map((name) => [name, FAULT]),
  ]);
  return functions
    .filter(({ name }) => calls.has(name))
    .map(({ name, address }) => ({ call: calls.get(name), address, returnsTo: returnAddresses(name, transfers) }))
    .filter(({ returnsTo }) => returnsTo.length > 0);
}

/** The plugin's input. With `text`, the range of Xen's code, it also finds out which callees write to memory. */
export function pointsFor(handlers, sites, text = null) {
  const calls =
    text === null ? [] : sites.flatMap((site, number) => (site.returnsTo === null ? [] : [{ ...site, number }]));
  return [
    ...(text === null ? [] : [['t', text.start, text.end - text.start]]),
    ...handlers.flatMap(({ returnsTo }, number) => returnsTo.map((address) => ['l', address, number])),
    ...handlers.map(({ address }, number) => ['e', address, number]),
    ...calls.flatMap(({ address, returnsTo, number }) => [
      ['c', address, number],
      ['r', returnsTo, number],
    ]),
    ...sites.map(({ address }, number) => ['s', address, number]),
  ]
    .sort((a, b) => Number(a[1] - b[1]))
    .map(([kind, address, number]) => `${kind} ${address.toString(16)} ${number}\n`)
    .join('');
}

export const callName = (name, op) => (op === null ? name : `${name} ${op}`);

/**
 * For each site, the `calls` that it ran under and whether its callee `wrote`. `opsOf` lists the commands of the log's
 * hypercalls of one name, in order: a handler's nth entry is the log's nth such hypercall.
 */
export function readCoverage(records, handlers, siteCount, opsOf) {
  const sites = Array.from({ length: siteCount }, () => ({ calls: new Set(), wrote: false }));
  const lists = new Map();
  const ops = (call) => lists.get(call) ?? lists.set(call, opsOf(call)).get(call);
  for (let at = 0; at + RECORD_BYTES <= records.length; at += RECORD_BYTES) {
    const [site, handler, entry] = [0, 4, 8].map((offset) => records.readInt32LE(at + offset));
    const call = handlers[handler]?.call ?? (handler === CODES.boot ? BOOT : OUTSIDE);
    if (handler === CODES.wrote) sites[site].wrote = true;
    else sites[site].calls.add(handler < 0 || call === FAULT ? call : callName(call, ops(call)[entry - 1] ?? null));
  }
  return sites.map(({ calls, wrote }) => ({ calls: [...calls].sort(), wrote }));
}
