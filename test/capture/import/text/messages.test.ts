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
