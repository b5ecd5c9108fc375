import { describe, expect, it } from 'vitest';
import { fixture, lines, readText } from './read-text.js';

const ZOMBIE = fixture('console/zombie-gq.txt');
const xen = (...messages: string[]): string => lines(...messages.map((message) => `(XEN) ${message}`));

describe('debug keys g and q', () => {
  it('reads a zombie and the grants that hold it, at one moment', () => {
    const { observations, evidence, skipped } = readText(ZOMBIE);
    const [g, q] = observations;
    const now = { clock: 'xen', ns: 74904498671n };
    expect(evidence).toMatchObject([{ stamp: now }, { stamp: now }]);
    expect(skipped).toEqual({});
    expect(q).toMatchObject({ via: 'debug key q', allDomains: true });
    expect(q?.domains).toMatchObject([
      { id: 0, alive: true, stage: null, pages: 196608, translated: false, frames: [] },
      { id: 1, stage: 'dead', pages: 4, maxPages: 53504, xenheapPages: 0 },
      { id: 2, pages: 2048 },
      { id: 3, pages: 2047 },
    ]);
    expect(q?.domains[1]?.frames).toEqual([0x50c40, 0x50c42, 0x50c43, 0x50c44].map((mfn) => ({ mfn, references: 2 })));
    expect(g?.grantTables.map(({ whole, grants }) => whole && grants.length)).toEqual([0, 4, 2, 2]);
    expect(g?.grantTables[1]?.size).toMatchObject({ domain: 1, version: 1, frames: 2, maxFrames: 64 });
    const entry = { flags: 0x19, domain: 0, frame: 0x50c40n };
    expect(g?.grantTables[1]?.grants[0]).toEqual({ ref: 0x313, grantee: 0, mfn: 0x50c40, pin: 2, entry });
  });

  it("reads a translated guest, and relates Xen's uptime to the date", () => {
    const { observations, anchors } = readText(fixture('console/pvh-gq.txt'));
    expect(observations[1]?.domains.map(({ translated }) => translated)).toEqual([false, false, false, true]);
    expect(observations[1]?.domains[3]).toMatchObject({ podEntries: 0, podCache: 0 });
    expect(observations[0]?.grantTables[3]?.grants).toMatchObject([{ mfn: 0x5a89d, entry: { frame: 0xfefffn } }]);
    expect(anchors).toMatchObject([[{ clock: 'xen', ns: 125405168157n }, { clock: 'utc' }]]);
  });

  it('reads the layouts of Xen 4.8 and of Arm', () => {
    const { observations, evidence } = readText(
      xen(
        "gnttab_usage_print_all [ key 'g' pressed",
        'grant-table for remote domain:    0 ... no active grant table entries',
        '      -------- active --------       -------- shared --------',
        'grant-table for remote domain:    5 (v1)',
        '[ 10]        0 0x04a1b2 0x00000100          0 0x0001c3 0x0d',
        'gnttab_usage_print_all ] done',
        "'q' pressed -> dumping domain info (now=0x12:0000ABCD)",
        'General information for domain 5:',
        '    refcnt=2 dying=1 pause_count=1',
        '    nr_pages=70 xenheap_pages=5 shared_pages=0 paged_pages=0 dirty_cpus={} max_pages=80',
        'p2m mappings for domain 5 (vmid 2):',
        'Notifying guest 5:0 (virq 1, port 0)',
      ),
    );
    expect(evidence[1]?.stamp?.ns).toBe(0x120000abcdn);
    expect(observations).toMatchObject([
      { grantTables: [{ whole: true }, { size: { domain: 5, frames: null }, whole: true, grants: [{ ref: 10 }] }] },
      { allDomains: true, domains: [{ id: 5, stage: 'dying', pages: 70, maxPages: 80, translated: true }] },
    ]);
  });

  it('is not disturbed by other messages, nor by the loss of "(XEN)"', () => {
    const seen = (text: string): unknown => readText(text).observations.map((dump) => ({ ...dump, place: null }));
    const noisy = ZOMBIE.replace(/\n(?=.)/g, '\n(XEN) d1v0 Over-allocation for d1: 9 > 8\n');
    expect(seen(noisy)).toEqual(seen(ZOMBIE));
    expect(seen(ZOMBIE.replaceAll('(XEN) ', ''))).toEqual(seen(ZOMBIE));
  });

  it('reports nothing false wherever the text is cut off', () => {
    const [wholeG, wholeQ] = readText(ZOMBIE).observations;
    for (let length = 45; length < ZOMBIE.indexOf('Notifying'); length += 13) {
      const { observations, gaps } = readText(ZOMBIE.slice(0, length));
      const [g, q] = ['g', 'q'].map((key) => observations.find(({ via }) => via.endsWith(key)));
      for (const { size, whole, grants } of g?.grantTables ?? []) {
        const real = wholeG?.grantTables[size.domain]?.grants;
        expect(grants).toEqual(whole ? real : real?.slice(0, grants.length));
      }
      for (const { frames, ...domain } of q?.domains ?? []) {
        const real = wholeQ?.domains[domain.id];
        expect(real).toMatchObject(Object.fromEntries(Object.entries(domain).filter(([, value]) => value !== null)));
        expect(frames).toEqual(real?.frames.slice(0, frames.length));
      }
      expect(q?.allDomains).not.toBe(true);
      if (q !== undefined || length < ZOMBIE.indexOf('] done')) expect(gaps).not.toEqual([]);
    }
  });

  it('does not take a dump without its head for the whole list', () => {
    const { observations, gaps } = readText(ZOMBIE.slice(ZOMBIE.indexOf('(XEN)     nr_pages=4 ')));
    expect(observations).toMatchObject([
      { allDomains: false, domains: [{ id: 1, pages: null }, { id: 2 }, { id: 3 }] },
    ]);
    expect(observations[0]?.domains[0]?.frames).toHaveLength(4);
    expect(gaps).toHaveLength(1);
  });

  it("does not give a domain another's numbers when a heading is lost", () => {
    const [, q] = readText(ZOMBIE.replace('(XEN) General information for domain 2:\n', '')).observations;
    expect(q).toMatchObject({ allDomains: false, domains: [{}, { id: 1, pages: 4 }, { id: 2, pages: null }, {}] });
  });

  it('gives rows after an omission to no table', () => {
    const { observations } = readText(ZOMBIE.replace(/.*\[0x314\].*/, '[...]'));
    const tables = observations.flatMap(({ grantTables }) => grantTables);
    expect(tables.map(({ whole, grants }) => [whole, grants.length])).toEqual([
      [true, 0],
      [false, 1],
      [true, 2],
      [true, 2],
    ]);
  });

  it('does not call a table whole when another message broke a row', () => {
    const { observations, gaps } = readText(ZOMBIE.replace('0x050c42 0x19', '0x050(XEN) CPU1 is stuck'));
    expect(observations[0]?.grantTables[1]).toMatchObject({ whole: false, grants: [{}, { ref: 0x315 }, {}] });
    expect(gaps).toHaveLength(1);
  });
});
