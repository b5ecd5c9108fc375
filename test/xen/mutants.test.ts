/** Bugs of six kinds, planted in Xen's own code, are each caught in the call that has them. See docs/mutants.md. */
import { beforeAll, expect, it } from 'vitest';
import { prepareBench, survey, tryMutant } from '../mutants/bench.js';
import { scratchFolder } from '../support/cli.js';

const TIMEOUT_S = 480;

const bench = await prepareBench(scratchFolder());
let unmodified;
beforeAll(async () => {
  unmodified = await survey(bench);
});

it('the unmodified Xen has no error', () => {
  expect(unmodified.errors).toEqual([]);
});

it.each([
  ['a reference', 'gnttab_copy_release_buf:put_page:1', 'grant_table_op copy', 'frame.references'],
  ['a type', 'do_update_descriptor:put_page_type:1', 'update_descriptor', 'frame.references'],
  ['a flag', 'release_grant_for_copy:clear-flags:1', 'grant_table_op copy', 'grant.in-use-flags'],
  ['a pin', 'release_grant_for_copy:pin-count:2', 'grant_table_op copy', 'grant.balanced'],
  ['a frame', 'grant_table_destroy:free_xenheap_pages:1', 'outside any call', 'frame.leaked'],
  ['a total', 'steal_page:domain_adjust_tot_pages:1', 'grant_table_op transfer', 'transfer.accounting'],
])('%s that Xen forgets is caught at the cause: %s', async (_, name, call, rule) => {
  expect(unmodified.coverage[name].calls).toEqual([call]);
  const site = bench.sites.find((candidate) => candidate.name === name);
  const result = await tryMutant(bench, site, { known: unmodified.known, timeoutS: TIMEOUT_S });
  expect(result.verdict, result.reason).toBe('cause');
  expect(result.rules).toContain(rule);
});
