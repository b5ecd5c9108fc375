import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import type { Moment } from '../../../internal.js';
import type { Asked } from '../ask.js';
import { placeOf, useSelection } from '../subjects.js';
import { eventNumber } from '../words.js';
import { Link } from './link.js';
import { More } from './more.js';
import { Panel } from './panel.js';
import { StoreNodeRow } from './store-node.js';
import { Waiting } from './waiting.js';

interface Props {
  readonly moment: Asked<Moment>;
  readonly unfolded: readonly string[];
  readonly onUnfold: (paths: readonly string[]) => void;
}

/** The unfolded paths are sent in a request's URL. If there are more than this, the oldest are folded again. */
const MAX_UNFOLDED = 32;

const SHORT_NAMES: Readonly<Record<string, string>> = { setperms: 'perms', 'write-partial': 'write' };

const ancestorsOf = (path: string): string[] => [...path.matchAll(/(?!^)\//g)].map(({ index }) => path.slice(0, index));

export function StorePanel({ moment: { value, error, isStale }, unfolded, onUnfold }: Props): JSX.Element {
  const selected = useSelection();
  const selectedPath = selected?.is === 'path' ? selected.path : null;
  const unfold = (paths: readonly string[]): void =>
    onUnfold([...new Set([...unfolded, ...paths])].slice(-MAX_UNFOLDED));
  const toggle = (path: string): void =>
    unfolded.includes(path) ? onUnfold(unfolded.filter((each) => each !== path)) : unfold([path]);
  useEffect(() => {
    if (selectedPath !== null) unfold(ancestorsOf(selectedPath));
  }, [selectedPath]);

  const { root, changes = [] } = value?.store ?? {};
  const key = (
    <span class="hint">
      <i class="changed" /> just changed
    </span>
  );
  return (
    <Panel title="XenStore" tools={key} isStale={isStale}>
      {root === undefined && <Waiting error={error} />}
      {root?.children.length === 0 && <p class="empty">The log shows no XenStore node up to here.</p>}
      <ul class="tree">
        {root?.children.map((node) => (
          <StoreNodeRow key={node.path} node={node} onToggle={toggle} />
        ))}
        <More count={root?.more ?? 0} />
      </ul>
      <ol class="changes" aria-label="Latest changes">
        {changes.map(({ seq, op, path, value }) => (
          <li title={`${op} ${path}${value === null ? '' : ` = ${JSON.stringify(value)}`}`}>
            <Link class="seq" to={{ at: seq }}>
              {eventNumber(seq)}
            </Link>
            <span class="hint">{SHORT_NAMES[op] ?? op}</span>
            <Link class="path" to={placeOf({ is: 'path', path })}>
              <bdi>{path}</bdi>
            </Link>
          </li>
        ))}
      </ol>
    </Panel>
  );
}
