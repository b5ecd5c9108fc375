import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Evidence, Stamp } from '../../../../../capture/evidence.js';
import { TEXT_FORMATS } from '../../../../../capture/import/text/formats/index.js';
import { TextPass } from '../../../../../capture/import/text/read.js';
import type { Event, EventOf } from '../../../../../events/schema/event.js';

export interface TextRead {
  readonly evidence: Evidence[];
  readonly notices: EventOf<'notice'>[];
  readonly observations: EventOf<'observation'>[];
  readonly gaps: EventOf<'gap'>[];
  readonly skipped: Record<string, number>;
  readonly anchors: (readonly [Stamp, Stamp])[];
  readonly cpuKhz: number | null;
}

export const fixture = (path: string): string => readFileSync(join('test/fixtures', path), 'utf8');

export const lines = (...texts: string[]): string => `${texts.join('\n')}\n`;

/** Reads `text` as a file, with every text format. */
export function readText(text: string, domain: number | null = null): TextRead {
  const folder = mkdtempSync(join(tmpdir(), 'xenledger-text-'));
  const name = join(folder, 'input');
  writeFileSync(name, text);
  const fd = openSync(name, 'r');
  try {
    const pass = new TextPass({ name, fd, size: Buffer.byteLength(text), isCut: false }, TEXT_FORMATS, domain);
    const evidence = [...pass.evidence()];
    const events = evidence.map(({ event }) => event);
    const of = <Kind extends Event['kind']>(kind: Kind): EventOf<Kind>[] =>
      events.filter((event): event is EventOf<Kind> => event.kind === kind);
    const skipped = Object.fromEntries([...pass.skipped.values()].map(({ reason, count }) => [reason, count]));
    const { anchors, cpuKhz } = pass;
    return {
      evidence,
      notices: of('notice'),
      observations: of('observation'),
      gaps: of('gap'),
      skipped,
      anchors,
      cpuKhz,
    };
  } finally {
    closeSync(fd);
    rmSync(folder, { recursive: true });
  }
}
