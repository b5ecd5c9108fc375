/** Linux's messages about grants, the balloon, multicalls and xenbus. */
import { GRANT_STATUSES } from '../../../../../domain/grants.js';
import { hypercallOf } from '../../../../../domain/hypercalls.js';
import type { DomId } from '../../../../../domain/ids.js';
import type { Notice, NoticeOf } from '../../../../../events/schema/notices.js';
import { phraseTable, type PhraseFields } from '../../phrase.js';

/** `domain` is the domain whose kernel printed the message. */
type NoticeMaker = (fields: PhraseFields, domain: DomId | null) => Notice;

/** The names of the module and the function, which differ between versions, and words like "WARNING:". */
const TAGS = /^(?:#### netfront |(?:net )?[\w/.-]+:\s*){0,6}/;

export const withoutTags = (message: string): string => message.replace(TAGS, '');

function full(table: NoticeOf<'table-full'>['table']): NoticeMaker {
  return (f, domain) => ({ type: 'table-full', domain, table, frames: f.count('frames'), maxFrames: f.count('max') });
}

function inUse(outcome: NoticeOf<'grant-in-use'>['outcome']): NoticeMaker {
  return (f, domain) => ({ type: 'grant-in-use', domain, ref: f.uint32('ref'), outcome });
}

function balloon(growing: boolean): NoticeMaker {
  return (f, domain) => ({ type: 'balloon-stuck', domain, growing, pages: f.count('pages') });
}

function timeout(closing: boolean): NoticeMaker {
  return (f, domain) => {
    const device = f.text('device') ?? '';
    return { type: 'xenbus-timeout', domain, device, closing, state: f.count('state'), peerState: f.count('peer') };
  };
}

/** A backend's name holds the domain of its frontend, which is the one affected. */
const deviceError: NoticeMaker = (f, domain) => ({
  type: 'xenbus-error',
  domain: f.text('domain') === null ? domain : f.domain(),
  device: `device/${f.text('kind') ?? ''}/${f.text('id') ?? ''}`,
  error: f.count('error'),
});

const REFUSALS: Readonly<Record<string, NoticeOf<'grant-refused'>['reason']>> = {
  bad_domain: 'bad-domain',
  bad_gntref: 'bad-ref',
};

/** Here the error number is the status that Xen gave the backend's map. */
const ringRefused: NoticeMaker = (f, domain) => {
  const status = GRANT_STATUSES[f.count('status') ?? -1] ?? 'unknown';
  if (status === 'no_device_space') return full('maptrack')(f, domain);
  const reason = REFUSALS[status] ?? 'other';
  return { type: 'grant-refused', domain: f.domain(), ref: f.uint32('ref'), reason, flags: null, grantee: null };
};

/** A debug build of Xen overwrites the number of each call that it has run. */
const callFailed: NoticeMaker = (f, domain) => {
  const [number, error] = [f.count('op'), f.count('error', 2 ** 31)];
  const name = number === null ? null : hypercallOf(number).name;
  return { type: 'multicall-failed', domain, name: name === String(number) ? null : name, result: error && -error };
};

// prettier-ignore
export const LINUX_MESSAGES = phraseTable<NoticeMaker>([
  [/max_grant_frames reached cur=(?<frames>\d+) extra=\d+ limit=(?<max>\d+) gnttab_free_count=\d+ req_entries=\d+/, full('grant')],
  [/can't alloc [rt]x grant refs/, full('grant')],
  [/maptrack limit reached, can't map all guest pages/, full('maptrack')],

  [/g\.e\. (?:(?<ref>0|0x[\da-f]+)\s+)?still (?:in\s+use!|pending)/, inUse('pending')],
  [/deferring g\.e\. (?<ref>0|0x[\da-f]+) \(pfn \w+\)(?:\s+\(total.*)?/, inUse('pending')],
  [/leaking g\.e\. (?<ref>0|0x[\da-f]+) \(pfn \w+\)(?:\s+\(total.*)?/, inUse('leaked')],
  [/leaking g\.e\. and page still in use!/, inUse('leaked')],
  [/(?:warning\s+--\s+g|G)rant still in use by backend domain\.?/, inUse('leaked')],
  [/freeing g\.e\. (?<ref>0|0x[\da-f]+)(?:\s+\(pfn.*)?/, inUse('freed')],

  [/Cannot add additional memory \(-?\d+\)/, balloon(true)],
  [/Cannot allocate new System RAM resource/, balloon(true)],
  [/set_phys_to_machine\(\) failed, no memory added/, balloon(true)],
  [/Initial ballooning failed, (?<pages>\d+) pages need to be freed\./, balloon(false)],
  [/(?:Kernel\s+panic\s+-\s+not\s+syncing:\s+)?Initial ballooning failed!/, balloon(false)],

  [/\d+ (?:of\s+\d+\s+)?multicall\(s\) failed: cpu \d+/, callFailed],
  [/call \d+(?:\/\d+)?: op=(?<op>\d+) (?:arg=\[\w+\]\s+)?result=-(?<error>\d+)(?:\s.*)?/, callFailed],

  [/Timeout connecting to device: (?<device>device\/\S+) \(local state (?<state>\d+), remote state (?<peer>\d+)\)/, timeout(false)],
  [/(?<device>device\/\S+) timeout closing device/, timeout(true)],
  [/[\w-]+ \w+-\d+-\d+: (?<status>\d+) mapping in shared page (?<ref>-?\d+) from domain (?<domain>\d+)/, ringRefused],
  [/[\w-]+ (?<kind>vbd|vif|vfb|vkbd|vtpm|vscsi|vusb|vsnd|vdispl|console|pci|9pfs|pvcalls)-(?:(?<domain>\d+)-)?(?<id>\d+): (?<error>\d+) .+/, deviceError],
]);
