/** Parses the numbers in options. */
import { InvalidArgumentError } from 'commander';

/** Parses a decimal or 0x number. */
export function wholeNumber(text: string): number {
  if (/^(\d{1,15}|0x[0-9a-f]{1,13})$/i.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a whole number.');
}

export function decimal(text: string): number {
  if (/^[+-]?\d+(\.\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a number such as 2096.5.');
}
