/** How findings name the event in which damage was done. */
import { capitalised } from '../../domain/words.js';
import type { Place } from '../../events/schema/bookkeeping.js';
import { commandOf, type Logged } from '../../events/schema/event.js';
import type { Host } from '../../projections/host.js';
import { domainName } from '../../queries/describe/names.js';
import type { FindingDraft } from '../engine/rule.js';

/** It fits at the start of a sentence: "After dom0's unmap_grant_ref". */
export function afterCall(host: Host, event: Logged): string {
  if (event.kind === 'start') return event.dump === null ? 'In the starting state' : 'In the crash dump';
  const command = event.kind === 'fault' ? 'page fault' : commandOf(event);
  if (command === null || !('domain' in event)) return 'After work that Xen did outside any call';
  return capitalised(`after ${command} by ${domainName(host, event.domain)}`);
}

export function originIn(event: Logged, site: Place | null = null): NonNullable<FindingDraft['origin']> {
  return { seq: event.seq, site, command: commandOf(event) };
}
