/** The check of a layout, on the starting state of a real recording, and on that state as wrong offsets would give it. */
import { readFileSync } from 'node:fs';
import { brotliDecompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { checkLayout } from '../../../capture/recorder/decode/layout-check.js';
import type { Effects } from '../../../events/schema/effects.js';
import { inProject } from '../../support/cli.js';

const lines = brotliDecompressSync(readFileSync(inProject('examples/zombie.jsonl.br')))
  .toString()
  .split('\n', 10);
const line = JSON.parse(
  lines.find((text) => text.includes('"kind":"start"'))!,
  (key, value) => (['mfn', 'sharedInfo'].includes(key) ? Number(value) : value),
);
const start: Effects = line.effects;

const changing = (list: keyof Effects, change: object, where: (item: never) => boolean = () => true) => ({
  ...start,
  [list]: start[list].map((item) => (where(item as never) ? { ...item, ...change } : item)),
});

test('a real starting state passes', () => expect(() => checkLayout(start)).not.toThrow());

test.each([
  ['cpu_info.current_vcpu', { ...start, domains: [] }],
  ['domain.next_in_list', { ...start, domains: [...start.domains, ...start.domains] }],
  ['domain.domain_id', changing('domains', { id: 7 })],
  ['domain.is_privileged', changing('domains', { privileged: false })],
  ['domain.creation_finished', changing('domains', { stage: 'building' })],
  ['domain.is_shutting_down', changing('domains', { stage: 'shutdown' })],
  ['domain.is_dying', changing('domains', { stage: 'dead' })],
  ['domain.tot_pages', changing('domains', { pages: 9 })],
  ['domain.max_pages', changing('domains', { maxPages: 9 })],
  ['domain.shared_info', changing('domains', { sharedInfo: 9 })],
  ['domain.options', changing('domains', { translated: true })],
  ['grant_table.gt_version', changing('grantTables', { version: 0 })],
  ['grant_table.nr_grant_frames', changing('grantTables', { frames: 64 })],
  ['grant_table.max_grant_frames', changing('grantTables', { maxFrames: 0 })],
  ['grant_table.maptrack_limit', changing('grantTables', { maptrackFrames: 4 })],
  ['page_info.v.inuse._domain', changing('owners', { to: 3 }, ({ to }) => to === 'xen')],
  ['PGC_state', changing('owners', { to: 'xen' }, ({ to }) => to === 'free')],
  ['PGC_xen_heap', changing('owners', { pool: 'domheap' })],
  ['PGC_allocated', changing('types', { released: true })],
  ['PGT_validated', changing('types', { type: 'none' })],
  ['PGT_pinned', changing('types', { pinned: false })],
  ['the M2P table', changing('m2p', { pfn: null })],
])('a wrong %s is named', (name, effects) => expect(() => checkLayout(effects)).toThrow(name));
