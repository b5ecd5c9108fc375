/** Requests to the server. */
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Answers } from '../api.js';

export type QueryParameters = Readonly<Record<string, string | number | readonly string[] | undefined>>;

export interface Asked<A> {
  /** The latest answer, which stays until the next one comes. */
  readonly value: A | null;
  readonly error: string | null;
  readonly isStale: boolean;
}

const POLL_MS = 400;

export function toQuery(parameters: QueryParameters): string {
  const pairs = Object.entries(parameters).flatMap(([key, value]) => [value ?? []].flat().map((v) => [key, String(v)]));
  return new URLSearchParams(pairs).toString();
}

export async function ask<Name extends keyof Answers>(name: Name, query: string): Promise<Asked<Answers[Name]>> {
  try {
    const response = await fetch(`api/${name}?${query}`);
    const body: unknown = await response.json();
    return response.ok
      ? { value: body as Answers[Name], error: null, isStale: false }
      : { value: null, error: (body as { error: string }).error, isStale: false };
  } catch {
    return { value: null, error: 'The viewer does not answer. Is xenledger view still running?', isStale: false };
  }
}

/**
 * Only one request runs at a time, and only the newest waits for it, so dragging the timeline builds up no queue.
 * Nothing is asked while `parameters` is null.
 */
export function useAnswer<Name extends keyof Answers>(
  name: Name,
  parameters: QueryParameters | null,
): Asked<Answers[Name]> {
  const query = parameters && toQuery(parameters);
  const [last, setLast] = useState<{ query: string; asked: Asked<Answers[Name]> } | null>(null);
  const isBusy = useRef(false);
  useEffect(() => {
    if (query === null || query === last?.query || isBusy.current) return;
    isBusy.current = true;
    void ask(name, query).then((asked) => {
      isBusy.current = false;
      setLast({ query, asked });
    });
  }, [name, query, last]);
  if (query === null || last === null) return { value: null, error: null, isStale: query !== null };
  return { ...last.asked, isStale: last.query !== query };
}

export function useAudit(): Answers['audit'] {
  const [attempt, setAttempt] = useState(0);
  const { value, error } = useAnswer('audit', { attempt });
  useEffect(() => {
    if (value?.is === 'pending') setTimeout(() => setAttempt((count) => count + 1), POLL_MS);
  }, [value]);
  return value ?? (error === null ? { is: 'pending' } : { is: 'failed', cause: error });
}
