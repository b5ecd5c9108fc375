import type { JSX } from 'preact';

/** Is shown while an answer has not arrived, or if the request failed. */
export function Waiting({ error }: { error: string | null }): JSX.Element {
  return (
    <p class={error === null ? 'empty' : 'empty error'} role={error === null ? 'status' : 'alert'}>
      {error ?? 'Loading…'}
    </p>
  );
}
