import type { JSX } from 'preact';
import { number } from '../../../domain/words.js';
import type { Moment } from '../../../internal.js';
import { useNavigation } from '../place.js';
import { useTimeText } from '../times.js';
import { eventNumber } from '../words.js';
import { GoTo } from './go-to.js';

interface Props {
  readonly name: string;
  readonly moment: Moment | null;
  readonly onPress: (key: string) => void;
}

const STEPS = [
  ['Home', 'Start', 'M3 2v8M10 2 5 6l5 4'],
  ['←', 'Previous event', 'M8.5 2l-5 4 5 4'],
  ['→', 'Next event', 'M3.5 2l5 4-5 4'],
  ['End', 'End', 'M9 2v8M2 2l5 4-5 4'],
] as const;

export function Header({ name, moment, onPress }: Props): JSX.Element {
  const { place, length } = useNavigation();
  const timeOf = useTimeText();
  return (
    <header class="top">
      <h1>
        <img src="icon.svg" alt="" /> xenledger <bdi>{name}</bdi>
      </h1>
      <div class="group">
        {STEPS.map(([key, label, shape]) => (
          <button aria-label={label} title={`${label} (${key})`} onClick={() => onPress(key)}>
            <svg viewBox="0 0 12 12">
              <path d={shape} />
            </svg>
          </button>
        ))}
      </div>
      <output aria-label="Position">{eventNumber(place.at)}</output>
      <span class="hint">
        of {number(length)} events{moment?.at.time != null && ` · ${timeOf(moment.at)}`}
      </span>
      {moment?.complete === false && (
        <span
          class="chip read-only"
          title="The log does not have every change up to here. Unknown values are shown as ?."
        >
          partial evidence
        </span>
      )}
      <div class="tools">
        <GoTo />
        <button onClick={() => onPress('t')}>Theme</button>
        <button popovertarget="help">Keys</button>
      </div>
    </header>
  );
}
