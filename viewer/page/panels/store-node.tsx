import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { subjectText } from '../../../domain/subjects.js';
import { nameInPath } from '../../../domain/xenstore.js';
import type { StoreBranch } from '../../../internal.js';
import { useNavigation } from '../place.js';
import { Link } from './link.js';
import { More } from './more.js';

export function StoreNodeRow({ node, onToggle }: { node: StoreBranch; onToggle: (path: string) => void }): JSX.Element {
  const { path, value, permissions, uncertain, changed, children, more } = node;
  const subject = subjectText({ is: 'path', path });
  const isChosen = useNavigation().place.subject === subject;
  const row = useRef<HTMLDivElement>(null);
  useEffect(() => {
    if (isChosen) row.current?.scrollIntoView({ block: 'nearest' });
  }, [isChosen]);
  const isOpen = children.length > 0;
  const isDirectory = isOpen || more > 0;
  const shown = value === null ? '?' : JSON.stringify(value);
  return (
    <li>
      <div ref={row} class={isChosen ? 'node chosen' : 'node'}>
        {isDirectory ? (
          <button
            class="fold"
            aria-expanded={isOpen}
            aria-label={`Children of ${path}`}
            onClick={() => onToggle(path)}
          />
        ) : (
          <span class="fold" />
        )}
        <Link to={{ subject }} title={path}>
          {nameInPath(path)}
        </Link>
        {changed && <i class="changed" title="Just changed" />}
        <bdi class="value" title={shown}>
          {isDirectory && (value ?? '') === '' ? '' : shown}
          {uncertain && ' (uncertain)'}
        </bdi>
        <span class="permissions">{permissions}</span>
      </div>
      {isOpen && (
        <ul>
          {children.map((child) => (
            <StoreNodeRow key={child.path} node={child} onToggle={onToggle} />
          ))}
          <More count={more} />
        </ul>
      )}
    </li>
  );
}
