/** Steps that change nothing: dumps, marks, and calls that have nothing to do with memory. */
import { NOTHING_SEEN, UNSEEN_DOMAIN, type SeenGrantTable } from '../../events/schema/observations.js';
import { mappingsOf } from './grants.js';
import type { Domain, Machine } from './machine.js';
import { joined, type Step } from './recorder.js';

function grantTable(machine: Machine, granter: Domain): SeenGrantTable {
  const grants = [...granter.grants].flatMap(([ref, entry]) => {
    const mappings = mappingsOf(machine, granter, ref);
    const pins = mappings.map(
      ({ host, device, writable }) => (Number(host !== null) | (Number(device) << 16)) << (writable ? 0 : 8),
    );
    const pin = pins.reduce((sum, each) => sum + each, 0);
    return mappings.slice(0, 1).map(({ grantee, frame }) => ({ ref, grantee: grantee.id, mfn: frame.mfn, pin, entry }));
  });
  const size = {
    domain: granter.id,
    version: 1,
    frames: 1,
    maxFrames: 64,
    maptrackFrames: null,
    maxMaptrackFrames: null,
  };
  return { size, whole: true, grants: grants.sort((a, b) => a.ref - b.ref) };
}

export const observe: Step = (machine, recorder, dice) => {
  const domains = machine.domains.map((domain) => {
    const { id, stage, pages, maxPages, shutdownReason } = domain;
    const frames = pages < 10 ? machine.framesOf(domain).map(({ mfn, references }) => ({ mfn, references })) : [];
    return { ...UNSEEN_DOMAIN, id, stage, pages, maxPages, shutdownReason, translated: false, frames };
  });
  const owners = machine.frames.map(({ mfn, owner }) => ({ mfn, count: 1, owner }));
  const nodes = [...machine.store].slice(1).map(([path, node]) => ({ path, partial: false, ...node }));
  const seen = dice.pick([
    { via: 'debug key q', domains, allDomains: true },
    { via: 'debug key g', grantTables: machine.domains.map((domain) => grantTable(machine, domain)) },
    { via: 'the frame table', owners: joined(owners, (a, b) => a.owner === b.owner) },
    { via: 'xenstore-ls', store: { root: '/', nodes } },
  ]);
  recorder.emit({ kind: 'observation', ...NOTHING_SEEN, ...seen });
};

export const mark: Step = (_, recorder) => {
  recorder.emit({ kind: 'mark', name: `mark-${String(recorder.events.length + 1)}` });
};

export const unrelatedCalls: Step = (machine, recorder, dice) => {
  const { id } = dice.pick(machine.running())!;
  const parent = recorder.call(id, 'multicall', null);
  recorder.call(id, 'stack_switch', null, { parent });
};
