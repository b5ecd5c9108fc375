/**
 * Short written histories, each with the findings that Xen's source calls for. The right answers are model-labelled.
 * Each comment names the code of Xen 4.17.7 that decides the case.
 */
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { auditEvents } from '../../audit/engine/audit.js';
import { inProject } from '../support/cli.js';
import { eventsIn } from '../support/recordings.js';

/** The rule of each finding, with the domain that it is about. */
const FINDINGS = {
  '00-baseline': [],
  // do_mmu_update drops the L1 type with put_old_guest_table before the first operation of the repeated call.
  '01-deferred-put-false-alarm': [],
  // put_page_from_l1e drops the reference when the entry is overwritten, so Xen is right to free the frame.
  '02-implicit-unmap-false-alarm': ['grant.leak 0'],
  // init_xen_pae_l2_slots fills these entries with Xen's own M2P table.
  '03-pv32-l2-false-alarm': [],
  // pvh_populate_p2m builds dom0's P2M before the first hypercall, and this starting state lacks it.
  '04-pvh-dom0-false-alarm': [],
  // replace_grant_pv_mapping puts the entry that it took away if it then fails.
  '05-refused-replace-false-alarm': ['grant.refused 2'],
  // populate_physmap keeps the extent if guest_physmap_add_page fails.
  '06-populate-p2m-full-false-alarm': ['p2m.pool-exhausted 3'],
  // decrease_reservation counts an extent only after guest_remove_page has succeeded.
  '07-pvh-balloon-frees-nothing': ['reservation.extents 3'],
  // gnttab_copy_release_buf and the undo_out path of map_grant_ref leave every count and flag as it was.
  '08-copy-and-refused-map-leak-refs': [
    'grant.balanced 1',
    'grant.balanced 1',
    'grant.in-use-flags 1',
    'grant.refused 1',
  ],
  // unmap_common clears the entry, and unmap_common_complete clears the flags.
  '09-unmap-leaves-pte-and-flags': ['grant.balanced 1', 'grant.in-use-flags 1'],
  // p2m_add_foreign needs privilege, and create_grant_p2m_mapping needs a grant of a frame that is in use.
  '10-p2m-entries-unjudged': ['p2m.authorised 3', 'p2m.authorised 3', 'p2m.authorised 3'],
  // A populate_physmap in two parts answers 4 and allocates 1. The 32-bit grant call is skipped.
  '11-skipped-calls-hold': ['reservation.extents 1'],
  // put_page frees a frame that was given up when its last reference goes.
  '12-released-never-freed': ['frame.leaked 0'],
  // guest_remove_page accepts the shared info frame, and free_domheap_pages leaves it to Xen.
  '13-shared-info-ballooned-false-alarm': [],
};

const FOLDER = inProject('test/fixtures/histories');
const auditOf = async (name: string) => auditEvents(await eventsIn(`${FOLDER}/${name}.jsonl`));

test('every history has an answer', () => {
  expect(readdirSync(FOLDER).sort()).toEqual(Object.keys(FINDINGS).map((name) => `${name}.jsonl`));
});

test.each(Object.entries(FINDINGS))('%s', async (name, expected) => {
  const { findings } = await auditOf(name);
  expect(findings.map(({ rule, domain }) => `${rule} ${domain}`).sort()).toEqual(expected);
});

test.each([
  ['04-pvh-dom0-false-alarm', 'frame.translation', { verdict: 'holds', skipped: 1 }],
  ['11-skipped-calls-hold', 'grant.authorised', { verdict: 'unknown', skipped: 1 }],
  ['11-skipped-calls-hold', 'grant.balanced', { verdict: 'unknown', skipped: 1 }],
  ['11-skipped-calls-hold', 'p2m.authorised', { skipped: 1 }],
])('in %s, %s counts the call that it cannot judge', async (name, id, expected) => {
  expect((await auditOf(name)).rules.find(({ rule }) => rule === id)).toMatchObject(expected);
});
