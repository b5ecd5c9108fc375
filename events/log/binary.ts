/**
 * Derives the binary form from a codec's shape, as JavaScript source. In the source, `w` is a ByteWriter, `r` a
 * ByteReader and `v` the value being written.
 */
import { Definitions } from '../definitions.js';
import type { Shape } from '../schema/codecs.js';

export type Fields = readonly (readonly [name: string, shape: Shape])[];

const MAX_OPTIONAL_FIELDS = 30;
const quote = JSON.stringify;

/** For a field that has a bit in its struct's mask: the test that sets the bit, and the value when it is clear. */
function optional(shape: Shape): { readonly test: string; readonly absent: string } | null {
  if (shape.is === 'nullable') return { test: ' !== null', absent: 'null' };
  if (shape.is === 'list') return { test: '.length > 0', absent: 'NONE' };
  return shape.is === 'boolean' ? { test: '', absent: 'false' } : null;
}

export function withoutNull(shape: Shape): Shape {
  return shape.is === 'nullable' ? shape.of : shape;
}

export function fieldsOf(shape: Shape): Fields {
  return shape.is === 'struct' ? Object.entries(shape.fields) : [];
}

export class Program extends Definitions {
  /** Statements that write these fields of `v`: a mask of those that are present, then their values. */
  writeFields(fields: Fields): string {
    const bits = ['0'];
    const statements = fields.map(([name, shape]) => {
      const value = `v[${quote(name)}]`;
      const test = optional(shape)?.test;
      if (test === undefined) return this.write(shape, value);
      const bit = String(2 ** (bits.length - 1));
      bits.push(`(${value}${test} ? ${bit} : 0)`);
      return shape.is === 'boolean' ? '' : `if (mask & ${bit}) ${this.write(withoutNull(shape), value)}`;
    });
    if (bits.length - 1 > MAX_OPTIONAL_FIELDS) throw new RangeError('a struct has too many optional fields');
    return `const mask = ${bits.join(' | ')}; w.unsigned(mask); ${statements.join(' ')}`;
  }

  /** Statements that read and return an object. The fields in `given` are not in the bytes, but these expressions. */
  readFields(fields: Fields, given: ReadonlyMap<string, string>, prefix = ''): string {
    let bit = 1;
    const properties = fields.map(([name, shape]) => {
      const absent = optional(shape)?.absent;
      if (given.has(name) || absent === undefined) return `${quote(name)}: ${given.get(name) ?? this.read(shape)}`;
      const present = shape.is === 'boolean' ? 'true' : this.read(withoutNull(shape));
      const property = `${quote(name)}: mask & ${String(bit)} ? ${present} : ${absent}`;
      bit *= 2;
      return property;
    });
    return `const mask = r.index(${String(bit)}); return { ${prefix}${properties.join(', ')} };`;
  }

  private write(shape: Shape, value: string): string {
    const call = (body: string): string => `${this.define(`(w, v) => { ${body} }`)}(w, ${value});`;
    switch (shape.is) {
      case 'signed':
      case 'word':
        return `w.int64(${value});`;
      case 'choice':
        return `w.unsigned(${this.define(quote(shape.choices))}.indexOf(${value}));`;
      case 'nullable':
        return call(`w.boolean(v !== null); if (v !== null) ${this.write(shape.of, 'v')}`);
      case 'list': {
        const items = (of: Shape): string =>
          `w.unsigned(v.length); for (let i = 0; i < v.length; i++) ${this.write(of, 'v[i]')}`;
        if (shape.of.is !== 'nullable') return call(items(shape.of));
        // Most such lists hold no null, and need no flag on each item. The others start with a 0.
        return call(`if (v.length > 0 && !v.includes(null)) { ${items(shape.of.of)} }
          else { w.unsigned(0); ${items(shape.of)} }`);
      }
      case 'struct':
        return call(this.writeFields(fieldsOf(shape)));
      case 'variants': {
        const cases = Object.entries(shape.variants).map(
          ([name, of], index) => `case ${quote(name)}: w.unsigned(${String(index)}); ${this.write(of, 'v')} return;`,
        );
        return call(`switch (v[${quote(shape.tag)}]) { ${cases.join(' ')} } throw new RangeError('unknown variant');`);
      }
      default:
        return `w.${shape.is}(${value});`;
    }
  }

  private read(shape: Shape): string {
    const call = (body: string): string => `${this.define(`(r) => { ${body} }`)}(r)`;
    switch (shape.is) {
      case 'signed':
        return 'r.int64()';
      case 'choice':
        return `${this.define(quote(shape.choices))}[r.index(${String(shape.choices.length)})]`;
      case 'nullable':
        return `(r.boolean() ? ${this.read(shape.of)} : null)`;
      case 'list': {
        const items = (of: Shape): string =>
          `const v = new Array(n); for (let i = 0; i < n; i++) v[i] = ${this.read(of)}; return v;`;
        if (shape.of.is !== 'nullable') return call(`const n = r.size(); ${items(shape.of)}`);
        return call(`let n = r.size(); if (n > 0) { ${items(shape.of.of)} } n = r.size(); ${items(shape.of)}`);
      }
      case 'struct':
        return call(this.readFields(fieldsOf(shape), new Map()));
      case 'variants': {
        const cases = Object.entries(shape.variants).map(([name, of], index) => {
          const body = this.readFields(fieldsOf(of), new Map(), `${quote(shape.tag)}: ${quote(name)}, `);
          return `case ${String(index)}: return ${call(body)};`;
        });
        return call(`switch (r.index(${String(cases.length)})) { ${cases.join(' ')} }`);
      }
      default:
        return `r.${shape.is}()`;
    }
  }
}
