import type { JSX } from 'preact';
import { number } from '../../../domain/words.js';

export function More({ count }: { count: number }): JSX.Element | null {
  return count === 0 ? null : <span class="more">and {number(count)} more</span>;
}
