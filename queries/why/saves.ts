/** Links a restored or migrated domain to the one that it came from, and back. */
import type { DomId } from '../../domain/ids.js';
import type { Host } from '../../projections/host.js';
import type { Image, ImageUse } from '../../projections/saves.js';
import { domainLink, eventLink } from '../describe/links.js';
import { phrase, type Phrase } from '../describe/phrase.js';
import { step, type LinkedStep } from './steps.js';

/** A guest under Remus is saved many times a second. */
const MAX_STEPS = 8;

const isLatest = ({ domains }: Host, { domain, since }: ImageUse): boolean =>
  (domains.live.get(domain) ?? domains.gone.get(domain))?.since === since;

const nameOf = (host: Host, use: ImageUse): Phrase =>
  isLatest(host, use) ? domainLink(host, use.domain) : phrase`an earlier domain ${String(use.domain)}`;

/** In a migration, the new domain already exists while the old one is being saved. */
const isMigration = (saved: ImageUse, restored: ImageUse): boolean => restored.since < saved.seq;

function cameFrom(host: Host, { saved }: Image, restored: ImageUse): LinkedStep {
  const at = eventLink(restored.seq);
  const text =
    saved === null
      ? phrase`It was restored at ${at} from an image whose save the log does not show.`
      : isMigration(saved, restored)
        ? phrase`It was migrated from ${nameOf(host, saved)} at ${at}.`
        : phrase`It was restored at ${at} from the image of ${nameOf(host, saved)} that was saved at ${eventLink(saved.seq)}.`;
  return step(text, saved?.seq, restored.seq);
}

function wentTo(host: Host, saved: ImageUse, restores: readonly ImageUse[]): LinkedStep[] {
  const wasSaved = phrase`It was saved at ${eventLink(saved.seq)}`;
  if (restores.length === 0) return [step(phrase`${wasSaved}, and that image has not been restored.`, saved.seq)];
  return restores.map((restored) => {
    const target = phrase`${nameOf(host, restored)} at ${eventLink(restored.seq)}`;
    const text = isMigration(saved, restored)
      ? phrase`It was migrated to ${target}.`
      : phrase`${wasSaved}, and restored as ${target}.`;
    return step(text, saved.seq, restored.seq);
  });
}

/** For the latest lifetime of the id. */
export function saveSteps(host: Host, id: DomId): LinkedStep[] {
  const { images } = host.domains;
  const isOwn = (use: ImageUse): boolean => use.domain === id && isLatest(host, use);
  const from = images.flatMap((image) => image.restored.filter(isOwn).map((use) => cameFrom(host, image, use)));
  const to = images.flatMap(({ saved, restored }) => (saved && isOwn(saved) ? wentTo(host, saved, restored) : []));
  return [...from.slice(-1), ...to.slice(-MAX_STEPS)];
}
