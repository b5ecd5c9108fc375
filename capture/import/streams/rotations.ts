/** Finds the files that are rotations of one log, and puts them in order. */
import { resolve } from 'node:path';
import { rotationOf, type Rotation } from '../../../domain/rotations.js';
import type { Input } from '../input/input.js';

export interface Rotated {
  readonly input: Input;
  /** The names show that a rotation is missing between the file before and this one. */
  readonly followsGap: boolean;
}

type Named = Rotation & { readonly input: Input };

const DAY_MS = 86_400_000;

/** Dated files come first, then the numbered ones, and the current log comes last. */
function byAge(a: Named, b: Named): number {
  if (a.date !== b.date) return a.date === '' || (b.date !== '' && a.date > b.date) ? 1 : -1;
  return a.number === b.number ? b.input.size - a.input.size : b.number - a.number;
}

function daysBetween(a: Named, b: Named): number {
  const dayOf = ({ date }: Named): number => Date.parse(date.replace(/^(\d{4})(\d\d)(\d\d)$|.*/, '$1-$2-$3T00:00Z'));
  return (dayOf(b) - dayOf(a)) / DAY_MS;
}

/** A log that is rotated by size has irregular dates. So a date is missing only if the log is mostly daily or weekly. */
function withGaps(files: readonly Named[]): Rotated[] {
  const steps = files.map((file, index) => daysBetween(files[index - 1] ?? file, file));
  const dated = steps.filter((days) => days > 0);
  const period = [1, 7].find((days) => 2 * dated.filter((step) => step === days).length >= dated.length) ?? Infinity;
  return files.map(({ input, date, number }, index) => {
    const [before, days = NaN] = [files[index - 1], steps[index]];
    const skipsNumber = before?.date === date && before.number < Infinity && before.number - Math.max(0, number) > 1;
    return { input, followsGap: skipsNumber || (days > period && days % period === 0) };
  });
}

/**
 * Every input is in one of the lists, each of which is oldest first. A second copy of a rotation, such as `NAME.1.gz`
 * beside `NAME.1`, is in a list of its own. The lists are in the order in which their first file was given.
 */
export function rotationsAmong(inputs: readonly Input[], isText: (input: Input) => boolean): Rotated[][] {
  const logs = new Map<string, Named[]>();
  for (const input of inputs) {
    const named = { ...rotationOf(input.name), input };
    const files = logs.get(resolve(named.log)) ?? [];
    logs.set(resolve(named.log), files);
    files.push(named);
  }
  return [...logs.values()].flatMap((files) => {
    const texts = files.length === 1 ? [] : files.filter(({ input }) => isText(input)).sort(byAge);
    const joined = new Set(
      texts.filter(({ date, number }, index) => texts[index - 1]?.date !== date || texts[index - 1]?.number !== number),
    );
    const alone = files.filter((file) => !joined.has(file)).map(({ input }) => [{ input, followsGap: false }]);
    return joined.size === 0 ? alone : [withGaps([...joined]), ...alone];
  });
}
