/** The routes that the page calls, and the type of each answer. */
import { basename } from 'node:path';
import * as t from 'io-ts';
import type { ClockRange } from '../domain/times.js';
import { orThrow } from '../index.js';
import {
  EVENT_KINDS,
  type EventWindow,
  type Inspection,
  type Moment,
  type Overview,
  type Timeline,
} from '../internal.js';
import type { AuditProgress, BackgroundAudit } from './audit.js';
import { choiceParameter, decodeQuery, integerParameter, textParameter, texts } from './parameters.js';

export interface Answers {
  readonly log: {
    readonly name: string;
    readonly length: number;
    readonly firstGuest: number | null;
    readonly kinds: readonly string[];
    readonly clocks: readonly ClockRange[];
  };
  readonly position: { readonly seq: number };
  readonly timeline: Timeline;
  readonly moment: Moment;
  readonly events: EventWindow;
  readonly subject: Inspection;
  readonly audit: AuditProgress;
}

export type Api = { readonly [Name in keyof Answers]: (query: URLSearchParams) => Answers[Name] };

const MAX_FRAMES = 2 ** 40;
const MAX_UNFOLDED = 64;
const domain = integerParameter(0, 0xffff);

function route<Required extends t.Props, Optional extends t.Props, A>(
  required: Required,
  optional: Optional,
  answer: (parameters: t.TypeOf<t.TypeC<Required>> & t.TypeOf<t.PartialC<Optional>>) => A,
): (query: URLSearchParams) => A {
  const codec = t.exact(t.intersection([t.type(required), t.partial(optional)]));
  return (query) => answer(decodeQuery(codec, query));
}

export function apiOf(path: string, overview: Overview, audit: BackgroundAudit): Api {
  const at = integerParameter(0, overview.length);
  const map = {
    first: integerParameter(0, MAX_FRAMES),
    count: integerParameter(1, MAX_FRAMES),
    by: choiceParameter(['owner', 'type']),
  };
  const filter = {
    kind: choiceParameter(EVENT_KINDS),
    domain,
    name: textParameter(100),
    memoryOnly: choiceParameter(['true', 'false']),
    // `inert=show` is an alias of `memoryOnly=false`.
    inert: choiceParameter(['show']),
  };
  return {
    log: () => ({
      name: basename(path),
      length: overview.length,
      firstGuest: orThrow(overview.firstGuest()),
      kinds: EVENT_KINDS,
      clocks: orThrow(overview.clocks()),
    }),
    position: route({ at: textParameter(200) }, {}, ({ at }) => ({ seq: orThrow(overview.resolve(at)) })),
    timeline: route({ from: at, to: at }, { focus: domain }, (stretch) => orThrow(overview.timeline(stretch))),
    moment: route({ at }, { ...map, focus: domain, unfolded: texts(MAX_UNFOLDED) }, ({ at, ...options }) =>
      orThrow(overview.moment(at, options)),
    ),
    events: route(
      { at },
      filter,
      ({ at, kind, domain, name, inert, memoryOnly = inert === 'show' ? 'false' : 'true' }) =>
        orThrow(overview.events(at, { kinds: kind && [kind], domain, name, memoryOnly: memoryOnly === 'true' })),
    ),
    subject: route({ at, subject: textParameter(4096) }, {}, ({ at, subject }) =>
      orThrow(overview.inspect(at, subject)),
    ),
    audit: () => audit.progress(),
  };
}
