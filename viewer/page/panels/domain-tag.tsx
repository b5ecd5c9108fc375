import type { JSX } from 'preact';
import { colourOf } from '../colours.js';
import { placeOf } from '../subjects.js';
import { domainLabel } from '../words.js';
import { Link } from './link.js';

export function DomainTag({ id, name }: { id: number; name?: string | null | undefined }): JSX.Element {
  return (
    <Link class="tag" to={placeOf({ is: 'domain', id })} title={name ?? undefined}>
      <i class="swatch" style={{ background: colourOf(id) }} />
      <b>{domainLabel(id)}</b>
      {name != null && <bdi>{name}</bdi>}
    </Link>
  );
}
