import { describe, expect, it } from 'vitest';
import type { Stamp } from '../../../capture/evidence.js';
import type { TextFormat } from '../../../capture/import/text/format.js';
import { manifest } from '../../../capture/import/text/formats/manifest.js';
import { processes } from '../../../capture/import/text/formats/processes.js';
import type { Event } from '../../../events/schema/event.js';

function read(format: TextFormat, lines: string[]) {
  const events: Event[] = [];
  const related: Record<string, [Stamp, Stamp]> = {};
  const reader = format.open({
    domain: null,
    emit: ({ event }) => events.push(event),
    relate: (a, b) => (related[b.clock] = [a, b]),
    cpuKhz: () => undefined,
  });
  for (const [index, text] of lines.entries()) {
    const line = {
      number: index + 1,
      text,
      stamp: null,
      program: null,
      host: null,
      command: null,
      unterminated: false,
    };
    expect([format.fit(text), reader.read(line)]).toEqual(['whole', 'understood']);
  }
  reader.finish(false);
  return { events, related };
}

describe('the process list', () => {
  const [first, last] = ['xenledger processes 1', 'xenledger processes end'];
  const row = 'process pid=40 grant-pages=14 foreign-pages=2 command=qemu command=x';
  const seen = {
    kind: 'observation',
    processes: [{ pid: 40, grantPages: 14, foreignPages: 2, command: 'qemu command=x' }],
  };
  const gap = { kind: 'gap', topic: 'excerpt' };

  it.each([
    ['is an observation', [first, row, last], [seen]],
    ['can say that there are none', [first, last], [{ processes: [] }]],
    ['gives what it has and a gap when it is cut off', [first, row], [seen, gap]],
    ['does not say that there are none when it is cut off', [first], [gap]],
  ])('%s', (_, lines, events) => {
    expect(read(processes, lines).events).toMatchObject(events);
  });
});

describe('the manifest', () => {
  const readManifest = (...lines: string[]) => read(manifest, ['xenledger manifest 1', ...lines]);
  const nsAt = (time: string) => BigInt(Date.parse(`${time}Z`)) * 1_000_000n;

  it('relates local time, syslog time and the uptime of dom0 to UTC', () => {
    const { related } = readManifest('clock utc=1772330400.25 zone=-0130 dom0-uptime=81.25');
    expect(related['kernel']).toEqual([
      { clock: 'utc', ns: nsAt('2026-03-01T02:00:00.250'), grainNs: 1e7 },
      { clock: 'kernel', ns: 81_250_000_000n, grainNs: 1e7 },
    ]);
    expect(related['local']?.[1].ns).toBe(nsAt('2026-03-01T00:30:00.250'));
    expect(related['yearless']?.[1].ns).toBe(nsAt('2024-03-01T00:30:00.250') - nsAt('2024-01-01T00:00:00'));
  });

  it("relates Xen's uptime to the stretch in which the key was pressed", () => {
    expect(readManifest('clock utc=100 until=102 xen-uptime-ns=0x120000ABCD').related['xen']).toMatchObject([
      { clock: 'utc', ns: 100_000_000_000n, grainNs: 3e9 },
      { ns: 0x120000abcdn },
    ]);
  });

  it('relates nothing that the host did not tell', () => {
    expect(readManifest('clock utc=100 zone=%z dom0-uptime=unknown').related).toEqual({});
  });

  it('has a gap for each step that fell short', () => {
    const steps = ['ok', 'absent', 'skipped', 'cut', 'failed'].map((outcome) => `step ${outcome} a.txt: ${outcome}`);
    expect(readManifest(...steps).events).toMatchObject([
      { kind: 'gap', topic: 'excerpt', place: 5, reason: 'collecting a.txt: cut' },
      { kind: 'gap', topic: 'excerpt', place: 6, reason: 'collecting a.txt: failed' },
    ]);
  });
});
