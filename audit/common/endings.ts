/** What the rules about the end of a recording share. */
import type { EventOf } from '../../events/schema/event.js';

const QUOTED_LINES = 5;

/** A line of Xen's call trace. The `end` event has these, but they would fill the quotation. */
const CALL_TRACE = /\[<[\da-f]{16}>\]|Xen call trace:/;

/** The machine stopped, and the log does not say who stopped it. Logs of release 1 never say that. */
export const isUnexplainedStop = ({ ending, crash, dom0 }: EventOf<'end'>): boolean =>
  ending === 'crashed' && crash === null && dom0 === null;

/** A sentence with a space before it, or nothing if there are no lines. */
export function quoteConsole(console: readonly string[]): string {
  const lines = console
    .filter((line) => !CALL_TRACE.test(line))
    .slice(-QUOTED_LINES)
    .map((line) => `"${line.replace(/\s+/g, ' ')}"`);
  return lines.length === 0 ? '' : ` The console's last lines were: ${lines.join(', ')}.`;
}
