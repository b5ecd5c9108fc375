/** Times as the log wrote them. */
import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import { timeText, type ClockRange } from '../../domain/times.js';
import type { At } from '../../index.js';

export const ClocksContext = createContext<readonly ClockRange[]>([]);

export function useTimeText(): (at: At) => string {
  const clocks = useContext(ClocksContext);
  return (at) => timeText(clocks, at);
}
