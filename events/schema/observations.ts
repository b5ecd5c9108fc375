/** What a dump saw. An observation changes nothing in Xen: it fills in what is unknown, and checks what is known. */
import { DOMAIN_STAGES } from '../../domain/lifecycle.js';
import * as c from './codecs.js';
import { frameCount } from './effects.js';

const seenDomain = c.struct({
  id: c.domId,
  stage: c.nullable(c.choice(DOMAIN_STAGES)),
  pages: c.nullable(c.count),
  maxPages: c.nullable(c.count),
});

const seenOwner = c.struct({ mfn: c.mfn, count: frameCount, owner: c.owner });

export const observationFields = {
  /** Where it was seen, in words: "the machine's RAM". */
  via: c.text,
  domains: c.list(seenDomain),
  /** `domains` is Xen's whole list, so any other domain is gone. */
  allDomains: c.boolean,
  owners: c.list(seenOwner),
};

export type SeenDomain = c.ValueOf<typeof seenDomain>;
export type SeenOwner = c.ValueOf<typeof seenOwner>;
