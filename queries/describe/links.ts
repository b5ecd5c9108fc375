/** The names of events, domains, frames, grants and paths, each with a link to what it names. */
import type { Owner } from '../../domain/frames.js';
import { hex, isGuestId, type DomId, type GrantRef, type Mfn, type Seq } from '../../domain/ids.js';
import { grantName } from '../../domain/words.js';
import { normalisePath } from '../../domain/xenstore.js';
import type { Host } from '../../projections/host.js';
import { domainById, nameInBrackets } from './names.js';
import { link, phrase, type Phrase } from './phrase.js';

/** A request may name any 64-bit number, but machine frame numbers have at most 40 bits. */
const MFN_LIMIT = 2 ** 40;

export const eventLink = (seq: Seq): Phrase => link(`#${String(seq)}`, { is: 'event', seq });

/** Shows `text`, which is a link only if the owner is a real domain. */
export const ownerLink = (text: string, owner: Owner | null): Phrase =>
  typeof owner === 'number' && isGuestId(owner) ? link(text, { is: 'domain', id: owner }) : phrase`${text}`;

/** Such as "domain 3 (web)". The name in brackets is not part of the link, because a guest may have chosen it. */
export const domainLink = (host: Host, id: DomId | null): Phrase =>
  phrase`${ownerLink(domainById(id), id)}${nameInBrackets(host, id)}`;

/** Such as "d3", "xen" or "free". */
export const shortOwner = (owner: Owner | null): Phrase =>
  ownerLink(typeof owner === 'number' ? `d${String(owner)}` : (owner ?? '?'), owner);

/** The number alone. Do not pass a guest's own frame number: the link would lead to another frame. */
export const mfnLink = (mfn: Mfn | bigint): Phrase =>
  mfn < MFN_LIMIT ? link(hex(mfn), { is: 'frame', mfn: Number(mfn) }) : phrase`${hex(mfn)}`;

export const frameLink = (mfn: Mfn | bigint): Phrase => phrase`frame ${mfnLink(mfn)}`;

export const grantLink = (granter: DomId, ref: GrantRef, text = grantName(granter, ref)): Phrase =>
  link(text, { is: 'grant', granter, ref });

/** A client can send any text as a path. Only an absolute path is a link. */
export const pathLink = (path: string, text = path): Phrase =>
  path.startsWith('/') ? link(text, { is: 'path', path: normalisePath(path) }) : phrase`${text}`;
