/** Where the reader is and what they have selected. It lives in the URL's fragment, so links and Back work. */
import { createContext } from 'preact';
import { useContext, useEffect, useLayoutEffect, useState } from 'preact/hooks';
import { toQuery } from './ask.js';

export type Place = {
  readonly at: number;
  /** The range of events that the timeline shows. */
  readonly from: number;
  readonly to: number;
  readonly subject: string | undefined;
  /** Its index in the list of findings. */
  readonly finding: number | undefined;
  /** The frames that the map shows. */
  readonly first: number | undefined;
  readonly count: number | undefined;
  readonly by: 'type' | undefined;
  /** The filters of the event list. */
  readonly kind: string | undefined;
  readonly domain: number | undefined;
  readonly name: string | undefined;
  readonly memoryOnly: 'false' | undefined;
};

export interface Navigation {
  readonly place: Place;
  /** The number of the log's last event. */
  readonly length: number;
  /** Back undoes a whole gesture: its first step is a `push`, even if that changes nothing, and the rest `replace`. */
  readonly go: (change: Partial<Place>, how?: 'push' | 'replace') => void;
  readonly href: (change: Partial<Place>) => string;
}

/** Browsers ignore a page that rewrites its URL too often. */
const URL_DELAY_MS = 150;

export const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(most, value));

function readPlace(length: number): Place {
  const query = new URLSearchParams(location.hash.slice(1));
  const text = (key: string): string | undefined => query.get(key) ?? undefined;
  const whole = (key: string): number | undefined =>
    /^\d{1,12}$/.test(text(key) ?? '') ? Number(text(key)) : undefined;
  const to = Math.min(whole('to') ?? length, length);
  return {
    at: Math.min(whole('at') ?? length, length),
    from: clamp(whole('from') ?? 0, 0, to - 1),
    to,
    subject: text('subject'),
    finding: whole('finding'),
    first: whole('first'),
    count: whole('count') === 0 ? undefined : whole('count'),
    by: text('by') === 'type' ? 'type' : undefined,
    kind: text('kind'),
    domain: whole('domain'),
    name: text('name'),
    // `inert=show` is an alias of `memoryOnly=false`.
    memoryOnly: text('memoryOnly') === 'false' || text('inert') === 'show' ? 'false' : undefined,
  };
}

/** A new position outside the timeline's range moves that range too. */
function moved(place: Place, change: Partial<Place>, length: number): Place {
  const next = { ...place, ...change };
  const at = clamp(next.at, 0, length);
  if (change.at === undefined || (at >= next.from && at <= next.to)) return { ...next, at };
  const width = next.to - next.from;
  const from = clamp(at - Math.floor(width / 2), 0, length - width);
  return { ...next, at, from, to: from + width };
}

function fragmentOf(place: Place, length: number): string {
  const isWhole = place.from === 0 && place.to === length;
  return `#${toQuery(isWhole ? { ...place, from: undefined, to: undefined } : place)}`;
}

/** A log that is mostly dom0's boot, or a trace, opens on the part that has guests. */
function firstPlace(length: number, firstGuest: number | null): Place {
  const place = readPlace(length);
  if (location.hash !== '' || firstGuest === null || firstGuest < length / 2) return place;
  return { ...place, from: Math.max(0, firstGuest - Math.ceil((length - firstGuest + 1) / 8)) };
}

export function useUrlNavigation(length: number, firstGuest: number | null): Navigation {
  const [place, setPlace] = useState(() => firstPlace(length, firstGuest));
  useEffect(() => addEventListener('popstate', () => setPlace(readPlace(length))), [length]);
  useLayoutEffect(() => {
    const timer = setTimeout(() => history.replaceState(null, '', fragmentOf(place, length)), URL_DELAY_MS);
    return () => clearTimeout(timer);
  }, [place, length]);
  const href: Navigation['href'] = (change) => fragmentOf(moved(place, change, length), length);
  const go: Navigation['go'] = (change, how = href(change) === href({}) ? 'replace' : 'push') => {
    if (how === 'push') {
      history.replaceState(null, '', href({}));
      history.pushState(null, '', href(change));
    }
    setPlace((current) => moved(current, change, length));
  };
  return { place, length, go, href };
}

/** Goes to `opening` once it is known, unless the URL named a place or the reader has moved by then. */
export function useOpeningPlace({ place, go }: Navigation, opening: Partial<Place> | null): void {
  const [untouched] = useState(() => (location.hash === '' ? place : null));
  useLayoutEffect(() => {
    if (opening !== null && place === untouched) go(opening, 'replace');
  });
}

export const NavigationContext = createContext<Navigation | null>(null);

export function useNavigation(): Navigation {
  const navigation = useContext(NavigationContext);
  if (navigation === null) throw new Error('A panel is outside the app.');
  return navigation;
}
