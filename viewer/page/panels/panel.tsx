import type { ComponentChildren, JSX } from 'preact';

interface Props {
  readonly title: string;
  readonly tools?: ComponentChildren;
  /** What it shows is about to be replaced. */
  readonly isStale?: boolean;
  readonly children: ComponentChildren;
}

export function Panel({ title, tools, isStale = false, children }: Props): JSX.Element {
  return (
    <section class={`panel ${title.toLowerCase()}`} aria-label={title} aria-busy={isStale}>
      <header>
        <h2>{title}</h2>
        {tools}
      </header>
      <div class="body">{children}</div>
    </section>
  );
}
