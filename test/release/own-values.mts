/** A program that builds events and a finding with only the fields of release 1. It compiles with that release too. */
import assert from 'node:assert/strict';
import * as x from 'xenledger';

const envelope = { time: null, source: null, place: null };
const effects = {
  ...{ domains: [], types: [], m2p: [], tables: [], references: [], grantEntries: [], grantTables: [], p2m: [] },
  owners: [{ mfn: 16, count: 2, from: 'free', to: 1, pool: 'domheap' }],
} as const;

const start: x.Logged<x.EventOf<'start'>> = {
  seq: 1,
  kind: 'start',
  ...envelope,
  hostFrames: 64,
  effects,
  mappings: [],
};
const change: x.Event = {
  kind: 'change',
  ...envelope,
  effects,
  domain: null,
  vcpu: null,
  name: null,
  overlapped: null,
};
const observation: x.Logged = {
  ...{ seq: 3, kind: 'observation', ...envelope, via: 'a dump', domains: [], allDomains: false },
  ...{ owners: [], grantTables: [], store: null, host: null, processes: null },
};

assert.deepEqual([start, change, observation].map(x.describeEvent), [
  'starting state of 64 frames',
  'change outside any call [2 frames free -> d1]',
  'seen in a dump',
]);
const owners = [{ mfn: '0x10', count: 2, from: 'free', to: 1, pool: 'domheap' }];
for (const event of [start, { ...change, seq: 2 }]) {
  const json = x.eventToJson(event) as Record<string, unknown>;
  assert.deepEqual([json.seq, json.effects], [event.seq, { owners }]);
}
assert.equal((x.eventToJson(observation) as Record<string, unknown>).via, 'a dump');

const ledger = x.orThrow(x.openLedger('witness.db'));
const { findings }: x.Audit = x.orThrow(ledger.audit());
const { rule, key, severity, domain, message, from, until, evidence, count } = findings[0]!;
const finding: x.Finding = { rule, key, severity, domain, message, from, until, evidence, count };
const witness: x.Witness = x.orThrow(ledger.witness(finding));
assert.equal(witness.reproduces, true);
assert.deepEqual(witness, x.orThrow(ledger.witness(findings[0]!)));

// A program may mix its own values with those of the library.
assert.equal(findings.includes(finding), false);
assert.equal(witness.events.concat(start).length, witness.events.length + 1);
assert.equal([...x.orThrow(ledger.events())].includes(observation), false);
ledger.close();
console.log('The client has finished.');
