/**
 * Collects JavaScript source that is derived from the schema, and compiles it. A function for each struct sees objects
 * of one layout only, which V8 runs several times faster than one function that interprets every shape. Only the schema
 * goes into that source, never the contents of a log or of an input.
 *
 * In the source, `NONE` is the empty list. It once held an item, so that V8 stores it like any other list, and a loop
 * over lists meets one kind of array.
 */
export class Definitions {
  private readonly names = new Map<string, string>();

  /** Returns the name of a constant that has this value. */
  define(source: string): string {
    const name = this.names.get(source) ?? `d${String(this.names.size)}`;
    this.names.set(source, name);
    return name;
  }

  compile(expression: string, helpers: Readonly<Record<string, unknown>>): unknown {
    const definitions = [...this.names].map(([source, name]) => `const ${name} = ${source};\n`).join('');
    const build = new Function(
      ...Object.keys(helpers),
      `'use strict';\nconst NONE = new Array(1).fill(null); NONE.pop();\n${definitions}return ${expression};`,
    );
    return build(...Object.values(helpers));
  }
}
