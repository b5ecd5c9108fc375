/** Shows long work on a terminal, with its rate and the time left. */
import { counted, number } from '../domain/words.js';
import type { Progress } from '../index.js';
import { showProgress } from './output.js';

/** Work that ends sooner shows nothing. */
const INTERVAL_MS = 500;

function roughly(seconds: number): string {
  if (seconds < 90) return `${number(Math.ceil(seconds))} s`;
  return seconds < 5400 ? `${number(Math.round(seconds / 60))} min` : `${number(Math.round(seconds / 360) / 10)} h`;
}

/** The figures come first, since a narrow terminal cuts the end. */
function describe(first: Progress, { work, events, share }: Progress, seconds: number): string {
  const rate = Number(((events - first.events) / seconds).toPrecision(2));
  const parts = [counted(events, 'event'), `${number(rate)}/s`];
  if (share !== null) {
    const gained = share - (first.share ?? 0);
    parts.unshift(`${String(Math.floor(100 * share))}%`);
    if (gained > 0) parts.push(`${roughly((seconds * (1 - share)) / gained)} left`);
  }
  return `${parts.join(', ')}: ${work}`;
}

export function progressMeter(
  show: (line: string) => void = showProgress,
  nowMs: () => number = () => performance.now(),
): (progress: Progress) => void {
  let piece: { readonly first: Progress; readonly beganMs: number; events: number; shownMs: number } | undefined;
  return (progress) => {
    const ms = nowMs();
    if (piece?.first.work !== progress.work || progress.events < piece.events) {
      piece = { first: progress, beganMs: ms, events: 0, shownMs: ms };
    }
    piece.events = progress.events;
    if (ms - piece.shownMs < INTERVAL_MS) return;
    piece.shownMs = ms;
    show(describe(piece.first, progress, (ms - piece.beganMs) / 1000));
  };
}
