/** Compares an answer of release 1 with the present one. Keys may be added, and sentences may be reworded. */

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const kindOf = (value: unknown) => (Array.isArray(value) ? 'list' : value === null ? 'null' : typeof value);

/** Lists each fact that was lost or changed. The values of the keys in `prose` only have to keep their type. */
export function changedFacts(then: unknown, now: unknown, prose: readonly string[] = [], path = ''): string[] {
  if (Array.isArray(then) && Array.isArray(now)) {
    if (then.length !== now.length) return [`${path} had ${then.length} items, and now has ${now.length}.`];
    return then.flatMap((item, index) => changedFacts(item, now[index], prose, `${path}[${index}]`));
  }
  if (isObject(then) && isObject(now)) {
    return Object.entries(then).flatMap(([key, value]) =>
      prose.includes(key) && kindOf(value) === kindOf(now[key])
        ? []
        : changedFacts(value, now[key], prose, `${path}.${key}`),
    );
  }
  return then === now ? [] : [`${path} was ${JSON.stringify(then)}, and is now ${JSON.stringify(now)}.`];
}

/** Gives the path of every key in a JSON value, such as `.findings[].rule`, and the type of each plain value. */
export function keysIn(value: unknown, path = '', found = new Set<string>()): Set<string> {
  if (Array.isArray(value)) for (const item of value) keysIn(item, `${path}[]`, found);
  else if (isObject(value)) {
    for (const [key, inner] of Object.entries(value)) keysIn(inner, `${path}.${key}`, found.add(`${path}.${key}`));
  } else if (value !== null) found.add(`${path}: ${typeof value}`);
  return found;
}

/** Gives the name of every element and attribute in an XML text, such as `testcase` and `testcase name`. */
export function namesInXml(xml: string): Set<string> {
  return new Set(
    [...xml.matchAll(/<([\w-]+)([^>]*)>/g)].flatMap(([, element, attributes]) => [
      element,
      ...[...attributes.matchAll(/([\w-]+)="[^"]*"/g)].map(([, name]) => `${element} ${name}`),
    ]),
  );
}

export const missingFrom = (now: ReadonlySet<unknown>, then: Iterable<unknown>) =>
  [...then].filter((each) => !now.has(each));
