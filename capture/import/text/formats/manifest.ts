/** The manifest of the `collect` script. It has readings of the host's clocks, and says which steps failed. */
import { LEAP_YEAR } from '../../../../domain/times.js';
import { type Stamp } from '../../../evidence.js';
import type { LineReader, ReaderContext, TextFormat } from '../format.js';

const FIRST = 'xenledger manifest 1';
/** How the script begins the detail of a step in which a log exists but could not be read. */
const LOG_FAILED = 'reading the log ';
const SECONDS = String.raw`\d{1,11}(?:\.\d{1,9})?`;
const HOST_CLOCKS = new RegExp(String.raw`^clock utc=(${SECONDS}) zone=(\S*) dom0-uptime=(?:(${SECONDS})|\S*)$`);
const XEN_CLOCK = new RegExp(
  String.raw`^clock utc=(${SECONDS}) until=(${SECONDS}) xen-uptime-ns=(\d{1,19}|0x[0-9A-F]{1,16})$`,
);
/** ../machines.ts takes the name from it. */
const HOST = /^host name=\S*$/;
const STEP = /^step (ok|absent|skipped|cut|failed) (\S+): (.*)$/;

const NS_PER_MS = 1_000_000n;
const NS_PER_MINUTE = 60_000_000_000n;

function stampOf(clock: Stamp['clock'], seconds: string): Stamp {
  const [whole = '', fraction = ''] = seconds.split('.');
  return { clock, ns: BigInt(whole + fraction.padEnd(9, '0')), grainNs: 10 ** (9 - fraction.length) };
}

function withoutYear(local: Stamp): Stamp {
  const date = new Date(Number(local.ns / NS_PER_MS));
  const [year, month, day] = [date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDate()];
  const shiftMs = Date.UTC(LEAP_YEAR, month, day) - Date.UTC(LEAP_YEAR, 0, 1) - Date.UTC(year, month, day);
  return { ...local, clock: 'yearless', ns: local.ns + BigInt(shiftMs) * NS_PER_MS };
}

function relateHostClocks(context: ReaderContext, [, seconds = '', zone = '', uptime]: RegExpExecArray): void {
  const utc = stampOf('utc', seconds);
  if (uptime !== undefined) context.relate(utc, stampOf('kernel', uptime));
  if (!/^[+-]\d{4}$/.test(zone)) return;
  const minutes = (Number(zone.slice(1, 3)) * 60 + Number(zone.slice(3))) * (zone.startsWith('-') ? -1 : 1);
  const local: Stamp = { ...utc, clock: 'local', ns: utc.ns + BigInt(minutes) * NS_PER_MINUTE };
  context.relate(utc, local);
  context.relate(utc, withoutYear(local));
}

/** Xen read its own clock at some moment between the two times. */
function relateXenClock(context: ReaderContext, [, from = '', until = '', uptimeNs = '']: RegExpExecArray): void {
  const [before, after] = [stampOf('utc', from), stampOf('utc', until)];
  const grainNs = Math.abs(Number(after.ns - before.ns)) + after.grainNs;
  context.relate({ ...before, grainNs }, { clock: 'xen', ns: BigInt(uptimeNs), grainNs: 1 });
}

function open(context: ReaderContext): LineReader {
  let begun = false;
  return {
    read({ text, number, unterminated }) {
      const line = text.trim();
      if (line === FIRST) {
        begun = true;
        return 'understood';
      }
      if (!begun) return null;
      if (HOST.test(line)) return 'understood';
      const [host, xen, step] = [HOST_CLOCKS.exec(line), XEN_CLOCK.exec(line), STEP.exec(line)];
      if (step !== null) {
        const [, outcome, file = '', detail = ''] = step;
        if (outcome !== 'cut' && outcome !== 'failed') return 'understood';
        const reason = `collecting ${file}: ${detail}`;
        const loss = detail.startsWith(LOG_FAILED) ? 'unreadable' : 'not-collected';
        const event = { kind: 'gap', time: null, source: null, place: number, topic: 'excerpt', reason, loss } as const;
        context.emit({ event, settled: true, stamp: null });
        return 'understood';
      }
      if (host === null && xen === null) return null;
      if (unterminated) return { skipped: 'a clock reading that may be cut short' };
      if (host !== null) relateHostClocks(context, host);
      if (xen !== null) relateXenClock(context, xen);
      return 'understood';
    },
    finish: () => undefined,
  };
}

export const manifest: TextFormat = {
  name: 'manifest',
  expected: 'the manifest of `xenledger collect`',
  fit(text) {
    const line = text.trim();
    if (line === FIRST || [HOST, HOST_CLOCKS, XEN_CLOCK, STEP].some((pattern) => pattern.test(line))) return 'whole';
    return /^clock utc=\d/.test(line) ? 'start' : null;
  },
  signs: { singleLines: [new RegExp(`^${FIRST}`), HOST_CLOCKS, XEN_CLOCK, STEP] },
  open,
};
