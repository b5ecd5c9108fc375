/** Finds the hypercall in which Xen crashed. */
import type { XenCrash } from '../../events/schema/crashes.js';
import type { EventOf, Logged } from '../../events/schema/event.js';

/**
 * `last` has the events that the decoder held back until the end. Other CPUs may have been in calls too, so if Xen did
 * not say which virtual CPU was running, the call is known only if no other was in one.
 */
export function unfinishedCallOf(
  { domain, vcpu }: XenCrash,
  last: readonly Logged[],
): Logged<EventOf<'hypercall'>> | null {
  const open = last
    .filter((event) => event.kind === 'hypercall')
    .filter((call) => call.result === null && call.preempted === null)
    .filter((call) => domain === null || (call.domain === domain && call.vcpu === vcpu));
  // The calls inside a multicall come after it, and are the more exact answer.
  const call = open.at(-1);
  if (call === undefined || open.some((other) => other.domain !== call.domain || other.vcpu !== call.vcpu)) return null;
  return call;
}
