import type { JSX } from 'preact';

export function CollectNext({ items }: { items: readonly string[] }): JSX.Element | null {
  if (items.length === 0) return null;
  return (
    <>
      <h4>Collect next</h4>
      <ul aria-label="Collect next">
        {items.map((item) => (
          <li>{item}</li>
        ))}
      </ul>
    </>
  );
}
