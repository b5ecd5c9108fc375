/**
 * Reads a line of JSON Lines. Code that is derived from the schema reads the usual lines straight into events. Any line
 * that it gives up on goes to `JSON.parse` and the codecs, which alone decide what is an error and how it is worded.
 *
 * In the derived source, `r` is a Scanner.
 */
import * as E from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { Definitions } from '../definitions.js';
import { fromJson, parseJson, type DecodedEvent } from '../json.js';
import { fieldsOf } from '../log/binary.js';
import * as c from '../schema/codecs.js';
import { event } from '../schema/event.js';
import { GAVE_UP, MAX_SCANNED_CHARACTERS, packed, Scanner } from './scanner.js';

export interface EventLine extends DecodedEvent {
  /** The line has the key `source`, even if its value is null. */
  readonly namesSource: boolean;
  /** The event continues on the next line. See parts.ts. */
  readonly more: boolean;
}

const quote = JSON.stringify;
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_LIST, CLOSE_LIST] = ['0x7b', '0x7d', '0x5b', '0x5d'];

/** Source that tests whether this key comes next, and if so moves to its value. */
function isKey(name: string): string {
  const key = `${quote(name)}:`;
  const tests = (key.match(/.{1,4}/g) ?? []).map((part, index) => {
    const four = `view.getInt32(r.at + ${String(4 * index)}, true)`;
    return `${part.length === 4 ? four : `(${four} & ${String(2 ** (8 * part.length) - 1)})`} === ${String(packed(part))}`;
  });
  return `${tests.join(' && ')} && (r.at += ${String(key.length)}, r.skipSpaces(), true)`;
}

class Reading extends Definitions {
  /** An expression that reads a value. */
  of(shape: c.Shape): string {
    switch (shape.is) {
      case 'unsigned':
      case 'signed':
        return shape.isHex === true
          ? `r.hex(${String(shape.max)})`
          : `r.integer(${String(shape.min)}, ${String(shape.max)})`;
      case 'choice':
        return `(${this.define(`new Map(${quote(shape.choices)}.map((c) => [c, c]))`)}.get(r.text()) ?? r.giveUp())`;
      case 'nullable':
        return `(r.isNull() ? null : ${this.of(shape.of)})`;
      case 'list':
        return this.call(`if (!r.open(${OPEN_LIST}, ${CLOSE_LIST})) return NONE;
          const v = [${this.of(shape.of)}]; while (r.more(${CLOSE_LIST})) v.push(${this.of(shape.of)}); return v;`);
      case 'struct':
        return this.call(this.fields(shape, `r.open(${OPEN_OBJECT}, ${CLOSE_OBJECT})`, ''));
      case 'variants':
        return this.call(`r.open(${OPEN_OBJECT}, ${CLOSE_OBJECT}) || r.giveUp(); ${this.variants(shape)}`);
      default:
        return `r.${shape.is}()`;
    }
  }

  /** Statements that read the rest of an object, from its tag on. */
  variants(shape: Extract<c.Shape, { is: 'variants' }>): string {
    const cases = Object.entries(shape.variants).map(([name, of]) => {
      const body = this.fields(
        of,
        `r.more(${CLOSE_OBJECT})`,
        `${quote(shape.tag)}: ${quote(name)}, `,
        shape === event.shape,
      );
      return `case ${quote(name)}: return ${this.call(body)};`;
    });
    return `if (${isKey(shape.tag)}) switch (r.text()) { ${cases.join(' ')} } return r.giveUp();`;
  }

  private call(body: string): string {
    return `${this.define(`() => { ${body} }`)}()`;
  }

  /** The keys may come in any order. In the order of the schema, they take one round of the loop. */
  private fields(shape: c.Shape, hasFields: string, tag: string, isEvent = false): string {
    const fields = fieldsOf(shape);
    const steps = fields.map(
      ([name, of]) => `if (${isKey(name)}) { $${name} = ${this.of(of)}; if (!r.more(${CLOSE_OBJECT})) break; }`,
    );
    const absent = ({ is }: c.Shape): string => (is === 'nullable' ? 'null' : is === 'list' ? 'NONE' : 'r.giveUp()');
    return `${fields.map(([name]) => `let $${name};`).join(' ')}
      if (${hasFields}) for (;;) { const start = r.at; ${steps.join('\n')} if (r.at === start) r.giveUp(); }
      ${isEvent ? 'seen.source = $source !== undefined;' : ''}
      return { ${tag}${fields.map(([name, of]) => `${quote(name)}: $${name} ?? ${absent(of)}`).join(', ')} };`;
  }
}

type Scan = (line: string) => EventLine;

function compile(): Scan {
  const reading = new Reading();
  const rest = reading.define(`() => { ${reading.variants(event.shape as Extract<c.Shape, { is: 'variants' }>)} }`);
  const source = `(line) => {
    r.start(line);
    r.open(${OPEN_OBJECT}, ${CLOSE_OBJECT}) || r.giveUp();
    let seq = null;
    if (${isKey('seq')}) { seq = ${reading.of(c.nullable(c.seq).shape)}; r.more(${CLOSE_OBJECT}) || r.giveUp(); }
    const event = ${rest}();
    r.finish();
    return { seq, event, namesSource: seen.source, more: false };
  }`;
  const scanner = new Scanner();
  return reading.compile(source, { r: scanner, view: scanner.view, seen: { source: false } }) as Scan;
}

let scan: Scan | undefined;

/** Null if the line needs `parseLine`. The line must have no lone surrogate, as is true of any text from UTF-8. */
export function scanLine(line: string): EventLine | null {
  if (line.length > MAX_SCANNED_CHARACTERS) return null;
  try {
    return (scan ??= compile())(line);
  } catch (thrown) {
    if (thrown !== GAVE_UP) throw thrown;
    return null;
  }
}

export function parseLine(line: string): E.Either<string, EventLine> {
  return E.flatMap(parseJson(line, 'one whole JSON object on each line'), (json) => {
    const keys = t.UnknownRecord.is(json) ? json : {};
    const more = keys.more === true;
    if (more) delete keys.more;
    return E.map((decoded: DecodedEvent) => ({ ...decoded, namesSource: 'source' in keys, more }))(fromJson(json));
  });
}
