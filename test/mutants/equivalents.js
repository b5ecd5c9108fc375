/** Evidence that a mutant does just what the unmodified Xen does, so that no audit could tell them apart. */

/** By the name of the site. Each reason comes from Xen's source. */
export const EQUIVALENTS = {
  'share_xen_page_with_guest:set_gpfn_from_mfn:1':
    'It makes the M2P entry of a new frame invalid. mark_page_free has already done that for every frame on a free list.',
};

/** A get that writes nothing has failed, and its mutant succeeds. So only the other kinds can do without their call. */
export function evidenceOfEquivalence({ name, kind, returnsTo }, { wrote }) {
  if (name in EQUIVALENTS) return EQUIVALENTS[name];
  if (returnsTo === null || wrote || kind.startsWith('get')) return null;
  return 'In the unmodified Xen this call never wrote to memory outside its stack.';
}
