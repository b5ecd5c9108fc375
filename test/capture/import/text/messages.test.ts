import { describe, expect, it } from 'vitest';
import { matcher, Matcher } from '../../../../capture/import/text/messages/matcher.js';
import { MESSAGES } from '../../../../domain/messages/catalogue.js';
import { explainMessage, readingOf } from '../../../../domain/messages/explain.js';
import { fieldsOf } from '../../../../domain/messages/fields.js';
import { fromJson, toJson } from '../../../../events/json.js';
import { lines, readText } from './formats/read-text.js';

const ENTRIES = Object.entries(MESSAGES).flatMap(([speaker, messages]) => messages.map((one) => ({ speaker, ...one })));
const WORDINGS = ENTRIES.flatMap((entry) => entry.wordings.map((wording) => ({ entry, ...wording })));
const NAMES = { domain: 'domain 4 (web)', caller: 'dom0' };

/** The rest of a wrapped message cannot be told from a new line if it looks like a quotation, a prefix or a message. */
const A_LINE_OF_ITS_OWN = /^(?:>|\(d\d+\)|qmemman:|emu-manager:|(?:syncing: )?Out of memory and)/;

const undated = (sample: string): string => sample.replace(/^Jun 12 08:41:07 \w+ /, '');
const WRAPPERS: Record<string, (sample: string) => string> = {
  nothing: (sample) => sample,
  'a cut-off date and host': undated,
  'the journal': (sample) => `2025-03-04T10:11:12+0100 elm logger[812]: ${undated(sample)}`,
  "a serial logger's time": (sample) => `[2025-03-04 10:11:12] ${undated(sample)}`,
  'a JSON string': (sample) => `  "message": ${JSON.stringify(`${sample}\n`)},`,
  'quoting and CRLF': (sample) => `> > ${sample}\r`,
};

const matchOf = ({ sample, pattern }) =>
  matcher()
    .matches(sample)
    .find((one) => one.pattern.wording.pattern === pattern)!;
const idsFor = (wording): string =>
  readingOf(wording.entry, matchOf(wording).values).role === 'routine' ? '' : wording.entry.id;

/** The texts that do not give the expected entries. They are read as one file, with an omission after each. */
function misread(cases: [text: string, ids: string][]): string[] {
  const { notices } = readText(cases.map(([text]) => `${text}\n\n[...]\n\n`).join(''));
  let last = 0;
  return cases.flatMap(([text, ids]) => {
    const first = last;
    last += text.split('\n').length + 3;
    const own = notices.filter(({ place }) => place! > first && place! <= last);
    const found = own.map(({ message, notice }) => message ?? notice.type).join();
    return found === ids ? [] : [`${JSON.stringify(text)} gave ${found}`];
  });
}

describe('the catalogue', () => {
  it('has no id twice, and no pattern twice', () => {
    const repeated = (texts: string[]) => texts.filter((text, index) => texts.indexOf(text) !== index);
    expect(repeated(ENTRIES.map(({ id }) => id))).toEqual([]);
    expect(repeated(WORDINGS.map(({ pattern }) => pattern.replace(/\{\w+:/g, '{')))).toEqual([]);
  });

  it('gives a field the same type in all the wordings of an entry', () => {
    const mixed = ENTRIES.filter(({ wordings }) => {
      const fields = wordings.flatMap(({ pattern }) => fieldsOf(pattern)).filter(({ name }) => name !== '_');
      return fields.some((a) => fields.some((b) => a.name === b.name && a.type !== b.type));
    });
    expect(mixed.map(({ id }) => id)).toEqual([]);
  });

  it.each(Object.entries(WRAPPERS))('finds each sample under %s', (_, wrap) => {
    expect(misread(WORDINGS.map((wording) => [wrap(wording.sample), idsFor(wording)]))).toEqual([]);
  });

  it("finds each of Xen's messages at the start of a line", () => {
    const ofXen = WORDINGS.filter(({ entry }) => entry.speaker === 'xen');
    expect(misread(ofXen.map((wording) => [wording.sample.replace('(XEN) ', ''), idsFor(wording)]))).toEqual([]);
  });

  it('finds each sample when it is wrapped between any two words of the message', () => {
    const wrapped = WORDINGS.flatMap((wording) => {
      const { sample } = wording;
      const { start, end } = matchOf(wording);
      const spaces = [...sample.matchAll(/ +/g)].filter(
        ({ index }) => index > start && index < end && !A_LINE_OF_ITS_OWN.test(sample.slice(index + 1)),
      );
      return spaces.map(({ index }) => [
        `${sample.slice(0, index)}\n${sample.slice(index).trimStart()}`,
        idsFor(wording),
      ]);
    });
    expect(misread(wrapped)).toEqual([]);
  });

  it('makes a valid event of each sample, and explains it in every case with all fields filled in', () => {
    for (const { entry, sample } of WORDINGS) {
      for (const event of readText(lines(sample)).notices) {
        expect(fromJson(toJson({ ...event, seq: 1 })), sample).toMatchObject({ right: { event } });
        expect(explainMessage(event.message, event.values, NAMES)!.meaning, sample).toMatch(/^(?!.*cut off in).+\.$/);
        const texts = [entry, ...(entry.cases ?? [])].flatMap(({ meaning, advice }) => [meaning, advice]).join();
        const known = ['domain', 'caller', ...event.values.map(({ name }) => name)];
        expect(
          (texts.match(/(?<=\{)\w+(?=\})/g) ?? []).filter((name) => !known.includes(name)),
          sample,
        ).toEqual([]);
      }
    }
  });

  it('has a keyword in every sample', () => {
    const { keywords } = matcher();
    expect(WORDINGS.filter(({ sample }) => !keywords.some((word) => sample.includes(word)))).toEqual([]);
  });

  it('refuses a pattern that cannot be filed under a word', () => {
    const wordings = [{ pattern: '{a:hex}x{b:hex}', releases: null, sample: '1x2' }];
    expect(() => new Matcher({ xen: [{ ...ENTRIES[0], wordings }] })).toThrow('no whole literal word');
  });
});

const said = (...texts: string[]) =>
  readText(lines(...texts)).notices.map(({ message, notice }) => [message ?? notice.type, notice.domain]);
const OVER = 'Over-allocation for d1: 513 > 512';
const NOT_BUILT = 'cannot (re-)build domain: -3';

describe('the domain of a message', () => {
  it.each([
    [`libxl: error: libxl_create.c:17:domcreate_rebuild_done: Domain 6:${NOT_BUILT}`, 6],
    [`2025-04-02 09:12:44.120+0000: libxl: libxl_create.c:17:domcreate_rebuild_done: Domain 6:${NOT_BUILT}`, 6],
    [`libxl: error: libxl_create.c:17:domcreate_rebuild_done: Domain\n6:${NOT_BUILT}`, 6],
    [`libxl: error: libxl_create.c:17:domcreate_rebuild_done: ${NOT_BUILT}`, null],
    ['Jun 12 08:41:07 pine xenguest-6-build[9]: xc: error: Failed to populate physmap', 6],
    ['Jun 12 08:41:07 pine qemu-dm-6[9]: xen: failed to populate ram at 1000', 6],
    ['qemu-dm-6[9]: xen: failed to populate ram at 1000', 6],
    ['xenopsd-xc: [error||27 ||xenops] VM = 1f0c; domid = 6; Received error from emu-manager', 6],
    ['kernel: vif vif-6-0 vif6.0: Guest Rx stalled', 6],
    ['(d6) pci dev 05:0 bar 14 size 080000000: no space for resource!', 6],
    ['xenconsoled: (d6) [    1.000000] xen:grant_table: g.e. 0x30 still pending', 6],
    ['(XEN) d6v1 Unexpected vmexit: reason 49', 6],
    ['(XEN) d6v1 vmentry failure (reason 0x80000021): Invalid guest state (0)', 6],
    ['(XEN) d0v1 d[IO]: assign (0000:03:00.0) failed (-1)', null],
  ])('in "%s" is %s', (text, domain) => {
    expect(readText(lines(text)).notices).toMatchObject([{ message: expect.any(String), notice: { domain } }]);
  });
});

describe('a message', () => {
  it.each([
    `Jun 12 08:41:07 pine sshd[1]: ${OVER}`,
    `Jun 12 08:41:07 pine sshd[1]: Invalid user (XEN) ${OVER}`,
    `sshd[1]: ${OVER}`,
    `sshd[1]: Invalid user (XEN) ${OVER}`,
    `(d7) libxl: error: Domain 3:${NOT_BUILT}`,
    `xenconsoled: (d7) hello (XEN) ${OVER}`,
    `"console": "(d7) hello\\nlibxl: error: Domain 3:${NOT_BUILT}",`,
    `pine oxenstored:  D2           write     data/x ${NOT_BUILT}`,
    `/local/domain/2/data/x = "${NOT_BUILT}"`,
    `/local/domain/2/data/x = "g.e. 0x30 still pending"`,
  ])('does not count in "%s"', (text) => {
    expect(said(text)).toEqual([]);
  });

  it('is found in each line of a JSON string, and of a paragraph that was run together', () => {
    const errors = [
      `libxl: error: a.c:1:f: Domain 4:${NOT_BUILT}`,
      'libxl: error: a.c:1:f: Domain 5:Non-existant domain',
    ];
    const expected = [
      ['libxl.build-failed', 4],
      ['libxl.domain-already-gone', 5],
    ];
    expect(said(JSON.stringify({ error: errors.join('\n') }))).toEqual(expected);
    expect(said(errors.join(' '))).toEqual(expected);
  });

  it.each(['', '  '])('is found when a wrap breaks one of its words, and leaves "%s" behind', (padding) => {
    const { notices } = readText(
      lines(
        '[  415.402231] xenbus_probe_frontend: xenbus_frontend_dev_shutdown: device/' + padding,
        'vif/1 timeout closing device',
      ),
    );
    expect(notices).toMatchObject([{ notice: { type: 'xenbus-timeout', device: 'device/vif/1', closing: true } }]);
  });

  it('keeps its fields as the log spelled them, and is explained with their names', () => {
    const [{ message, values }] = readText(lines('vbd vbd-4-768: 9 mapping in shared page 21 from domain 4')).notices;
    expect(values).toEqual([
      { name: 'status', text: '9' },
      { name: 'ref', text: '21' },
      { name: 'domain', text: '4' },
    ]);
    expect(explainMessage(message, values, NAMES)!.meaning).toBe(
      'A backend could not map the ring that domain 4 (web) offered as the grant reference 21: GNTST_bad_page (-9). The frame in the grant entry is not valid for this mapping.',
    );
    expect(explainMessage('xen.grant-bad-ref', [{ name: 'ref', text: '0x400' }], NAMES)!.meaning).toContain(
      '1024 (0x400 in the log)',
    );
    expect(explainMessage('xen.of-a-later-release', [], NAMES)).toBeNull();
  });

  it('is no failure if its own figures say otherwise', () => {
    const holds = (held: number) => said(`dom '7' still hold more memory than have assigned (${held} > 2000)`);
    expect([holds(3000), holds(2000)]).toEqual([[['qmemman.domain-above-target', 7]], []]);
  });

  it('is stored as an excerpt if its line is very long', () => {
    const [{ text }] = readText(lines(`${'😀 '.repeat(3000)}${NOT_BUILT}${' 😀'.repeat(3000)}`)).notices;
    expect([text.includes(NOT_BUILT), text.length <= 1200, text.isWellFormed()]).toEqual([true, true, true]);
  });
});

describe('a line that no entry explains', () => {
  it.each([
    ['(XEN) d3v0 VMCS load failed: 7', 'xen'],
    ['(XEN) d5: relocating gfn 1234: -12', 'xen'],
    ['(XEN) d4v0 Over-allocation for d4: 131329', 'xen'],
    ['[    1.000000] xen:events: Failed to obtain physical IRQ 55', 'linux'],
    ['[    1.000000] WARNING: CPU: 0 PID: 1 at drivers/xen/pci.c:353 f+0x1/0x9', 'linux'],
    ['libxl: error: libxl_qmp.c:1334:qmp_ev_lock_aquired: Domain 7:No such file', 'libxl'],
    ['Jun 12 08:41:07 pine xapi: [error||812 ||backtrace] Raised Not_found', 'xapi'],
  ])('is kept if it looks like trouble: "%s"', (text, speaker) => {
    expect(readText(lines(text)).notices).toMatchObject([
      { speaker, message: null, notice: { type: 'not-understood' } },
    ]);
  });

  it.each([
    '(XEN) Brought up 2 CPUs',
    '(XEN)  overload_balance_tolerance: -3',
    '[    1.000000] ACPI Error: Method parse failed',
    '[    1.000000] xen:events: Using FIFO-based ABI',
    'libxl: debug: libxl_event.c:666:watchfd_callback: watch failed',
    'Jun 12 08:41:07 pine xapi: [debug||812 ||xapi] 0 failed',
  ])('is recognised and skipped otherwise: "%s"', (text) => {
    expect(readText(lines(text))).toMatchObject({ notices: [], skipped: { 'not relevant': 1 } });
  });

  it('is logged once for each shape, for a limited number of shapes, and is always counted', () => {
    const repeats = Array.from({ length: 30 }, (_, index) => `(XEN) VMCS load failed: ${index} at 0x${index}f`);
    const others = Array.from({ length: 70 }, (_, index) => `(XEN) ${'x'.repeat(index + 1)} failed`);
    const { notices, skipped } = readText(lines(...repeats, ...others));
    expect([notices.length, notices[1].text, Object.values(skipped)]).toEqual([50, 'x failed', [100]]);
  });
});
