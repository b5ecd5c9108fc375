import type { JSX } from 'preact';

/** Stands in for an answer that has not come, or was refused. */
export function Waiting({ error }: { error: string | null }): JSX.Element {
  return (
    <p class={error === null ? 'empty' : 'empty error'} role={error === null ? 'status' : 'alert'}>
      {error ?? 'Loading…'}
    </p>
  );
}
