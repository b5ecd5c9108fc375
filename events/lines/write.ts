/**
 * Writes an event as JSON, by code that is derived from the schema. The text is that of `toJson`. In the derived source,
 * `p` is a Printer and `v` the value being written.
 */
import { Definitions } from '../definitions.js';
import { fieldsOf } from '../log/binary.js';
import type { Shape } from '../schema/codecs.js';
import { event, type Logged } from '../schema/event.js';
import { VALUE_BYTES, type Printer } from './printer.js';
import { packed } from './scanner.js';

const quote = JSON.stringify;

/** Statements that write this text, four bytes at a time, and reserve room for one value after it. */
function literal(text: string): string {
  const stores = (text.match(/.{1,4}/g) ?? []).map(
    (part, index) => `view.setInt32(at + ${String(4 * index)}, ${String(packed(part))}, true);`,
  );
  const room = String(text.length + VALUE_BYTES);
  return `{ const { at } = p; if (at + ${room} > p.bytes.length) p.reserve(${room});
    const { view } = p; ${stores.join(' ')} p.at = at + ${String(text.length)}; }`;
}

class Writing extends Definitions {
  /** A statement that writes `value`. */
  of(shape: Shape, value: string): string {
    const call = (body: string): string => `${this.define(`(p, v) => { ${body} }`)}(p, ${value});`;
    switch (shape.is) {
      case 'unsigned':
      case 'signed':
        return `p.${shape.isHex === true ? 'hex' : 'integer'}(${value});`;
      case 'boolean':
        return call(`if (v) ${literal('true')} else ${literal('false')}`);
      case 'word':
        return `p.word(${value});`;
      case 'int64':
      case 'owner':
        return call(`if (typeof v === 'number') p.integer(v); else p.text(String(v));`);
      case 'text':
      case 'choice':
        return `p.text(${value});`;
      case 'nullable':
        return call(`if (v === null) ${literal('null')} else ${this.of(shape.of, 'v')}`);
      case 'list':
        return call(`${literal('[')}
          for (let i = 0; i < v.length; i++) { if (i > 0) ${literal(',')} ${this.of(shape.of, 'v[i]')} }
          ${literal(']')}`);
      case 'struct':
        return call(`${literal('{')} ${this.fields(shape, true)}`);
      case 'variants':
        return call(this.variants(shape, '{'));
    }
  }

  /** Statements that write `opening`, and then the rest of the object `v` from its tag on. */
  variants(shape: Extract<Shape, { is: 'variants' }>, opening: string): string {
    const cases = Object.entries(shape.variants).map(([name, of]) => {
      const body = `${literal(`${opening}${quote(shape.tag)}:${quote(name)}`)} ${this.fields(of, false)}`;
      return `case ${quote(name)}: return ${this.define(`(p, v) => { ${body} }`)}(p, v);`;
    });
    return `switch (v[${quote(shape.tag)}]) { ${cases.join(' ')} } throw new RangeError('unknown variant');`;
  }

  /** An empty list is left out. So until another field is written, only the position shows whether a comma is due. */
  private fields(shape: Shape, startsEmpty: boolean): string {
    let mayBeEmpty = startsEmpty;
    const statements = fieldsOf(shape).map(([name, of]) => {
      const [key, value] = [`${quote(name)}:`, `v[${quote(name)}]`];
      const before = mayBeEmpty ? `if (p.at > start) p.bytes[p.at++] = 0x2c; ${literal(key)}` : literal(`,${key}`);
      const statement = `{ ${before} ${this.of(of, value)} }`;
      if (of.is === 'list') return `if (${value}.length > 0) ${statement}`;
      mayBeEmpty = false;
      return statement;
    });
    return `const start = p.at; ${statements.join(' ')} ${literal('}')}`;
  }
}

type Write = (printer: Printer, logged: Logged) => void;

function compile(): Write {
  const writing = new Writing();
  const rest = writing.variants(event.shape as Extract<Shape, { is: 'variants' }>, ',');
  return writing.compile(`(p, v) => { ${literal('{"seq":')} p.integer(v.seq); ${rest} }`, {}) as Write;
}

let write: Write | undefined;

/** It leaves `VALUE_BYTES` of room after the event. */
export const writeEvent: Write = (printer, logged) => (write ??= compile())(printer, logged);
