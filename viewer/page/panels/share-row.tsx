import type { JSX } from 'preact';
import { subjectText } from '../../../domain/subjects.js';
import { hex } from '../../../domain/ids.js';
import { counted, number } from '../../../domain/words.js';
import type { Moment, Share } from '../../../internal.js';
import { framesAround } from '../zoom.js';
import { DomainTag } from './domain-tag.js';
import { Link } from './link.js';
import { More } from './more.js';

export function ShareRow({ share, domains }: { share: Share; domains: Moment['domains'] }): JSX.Element {
  const { owner, mapper, by, frames } = share;
  const total = frames.items.length + frames.more;
  const nameOf = (id: number): string | null | undefined => domains.items.find((domain) => domain.id === id)?.name;
  return (
    <li class="share">
      <div class="pair">
        <DomainTag id={owner} name={nameOf(owner)} />
        <span class="hint">→</span>
        <DomainTag id={mapper} name={nameOf(mapper)} />
        <span class="total">{by === 'grant' ? counted(total, 'grant') : `${number(total)} by privilege`}</span>
      </div>
      <div class="chips">
        {frames.items.map(({ mfn, ref, writable }) => (
          <Link
            class={writable ? 'chip' : 'chip read-only'}
            title={`frame ${hex(mfn)}, ${writable ? 'writable' : 'read-only'}`}
            to={{
              subject: subjectText(ref === null ? { is: 'frame', mfn } : { is: 'grant', granter: owner, ref }),
              ...framesAround(mfn),
            }}
          >
            {ref === null ? hex(mfn) : `${String(owner)}:${String(ref)}`}
          </Link>
        ))}
        <More count={frames.more} />
      </div>
    </li>
  );
}
