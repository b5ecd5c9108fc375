/** What the keys do. The help and the header's buttons come from the same list. */
import { useLayoutEffect } from 'preact/hooks';
import type { EventWindow, FindingSummary, TimelineFlag } from '../../internal.js';
import type { Navigation, Place } from './place.js';
import { toggleTheme } from './theme.js';
import { zoomedStretch } from './zoom.js';

export interface KeyContext {
  readonly navigation: Navigation;
  readonly events: EventWindow | null;
  readonly history: EventWindow | null;
  readonly flags: readonly TimelineFlag[];
  readonly findings: readonly FindingSummary[];
}

interface Binding {
  /** With two keys, the first goes back and the second forward. */
  readonly keys: readonly string[];
  readonly does: string;
  readonly act: (context: KeyContext, isForward: boolean) => Partial<Place> | null;
}

function nearest(stops: readonly { seq: number }[], at: number, isForward: boolean): Partial<Place> | null {
  const stop = isForward ? stops.find(({ seq }) => seq > at) : stops.findLast(({ seq }) => seq < at);
  return stop === undefined ? null : { at: stop.seq };
}

/** A window that was fetched for a distant position does not show what comes next here. */
function stepIn(window: EventWindow | null, at: number, isForward: boolean): Partial<Place> | null {
  const covers = window !== null && (window.at === at || window.lines.some(({ seq }) => seq === at));
  return covers ? nearest(window.lines, at, isForward) : null;
}

export const placeOfFinding = ({ from }: FindingSummary, index: number): Partial<Place> => ({
  at: from,
  finding: index,
  subject: undefined,
});

function stepFinding({ findings, navigation }: KeyContext, isForward: boolean): Partial<Place> | null {
  const current = navigation.place.finding ?? (isForward ? -1 : 0);
  const index = (current + (isForward ? 1 : findings.length - 1)) % findings.length;
  const finding = findings[index];
  return finding === undefined ? null : placeOfFinding(finding, index);
}

function effect(run: () => void): Binding['act'] {
  return () => {
    run();
    return null;
  };
}

export const BINDINGS: readonly Binding[] = [
  {
    keys: ['←', '→'],
    does: 'Previous or next event in the list',
    act: ({ events, navigation }, isForward) => stepIn(events, navigation.place.at, isForward),
  },
  {
    keys: ['Shift ←', 'Shift →'],
    does: 'One event back or forward, listed or not',
    act: ({ navigation }, isForward) => ({ at: navigation.place.at + (isForward ? 1 : -1) }),
  },
  {
    keys: [',', '.'],
    does: 'Previous or next change of the selection',
    act: ({ history, navigation }, isForward) => stepIn(history, navigation.place.at, isForward),
  },
  {
    keys: ['[', ']'],
    does: 'Previous or next mark on the timeline',
    act: ({ flags, navigation }, isForward) => nearest(flags, navigation.place.at, isForward),
  },
  { keys: ['p', 'n'], does: 'Previous or next finding', act: stepFinding },
  {
    keys: ['Home', 'End'],
    does: 'Start or end of the log',
    act: ({ navigation }, isForward) => ({ at: isForward ? navigation.length : 0 }),
  },
  {
    keys: ['-', '+'],
    does: 'Zoom the timeline out or in',
    act: ({ navigation: { place, length } }, isIn) => zoomedStretch(place, length, isIn ? 1 / 3 : 3, place.at),
  },
  { keys: ['0'], does: 'Show the whole log', act: ({ navigation }) => ({ from: 0, to: navigation.length }) },
  {
    keys: ['m'],
    does: 'Colour memory by owner or by type',
    act: ({ navigation }) => ({ by: navigation.place.by === undefined ? 'type' : undefined }),
  },
  { keys: ['Esc'], does: 'Clear the selection', act: () => ({ subject: undefined, finding: undefined }) },
  { keys: ['g'], does: 'Go to a position or a subject', act: effect(() => document.getElementById('go-to')?.focus()) },
  { keys: ['t'], does: 'Light or dark theme', act: effect(toggleTheme) },
  { keys: ['?'], does: 'This help', act: effect(() => document.getElementById('help')?.togglePopover()) },
];

const NAMES: Readonly<Record<string, string>> = { ArrowLeft: '←', ArrowRight: '→', Escape: 'Esc', '=': '+' };

/** Returns whether the key means anything. */
export function press(context: KeyContext, key: string, isRepeat = false): boolean {
  const binding = BINDINGS.find(({ keys }) => keys.includes(key));
  const change = binding?.act(context, binding.keys[1] === key) ?? null;
  if (change !== null) context.navigation.go(change, isRepeat ? 'replace' : undefined);
  return binding !== undefined;
}

export function useKeys(context: KeyContext): void {
  useLayoutEffect(() => {
    const listener = (event: KeyboardEvent): void => {
      const isTyping = event.target instanceof Element && event.target.matches('input[type=text], select');
      const closesHelp = event.key === 'Escape' && document.querySelector(':popover-open') !== null;
      if (isTyping || closesHelp || event.ctrlKey || event.metaKey) return;
      const isArrow = event.key.startsWith('Arrow');
      if (isArrow && event.altKey) return;
      const key = `${isArrow && event.shiftKey ? 'Shift ' : ''}${NAMES[event.key] ?? event.key}`;
      if (press(context, key, event.repeat)) event.preventDefault();
    };
    addEventListener('keydown', listener);
    return () => removeEventListener('keydown', listener);
  });
}
