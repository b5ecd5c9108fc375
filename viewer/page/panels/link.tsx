import type { ComponentChildren, JSX } from 'preact';
import { useNavigation, type Place } from '../place.js';

interface Props {
  readonly to: Partial<Place>;
  readonly class?: string;
  readonly title?: string;
  readonly style?: Readonly<Record<string, string>>;
  readonly children?: ComponentChildren;
}

/** A real link, so that it can be copied or opened in another tab. */
export function Link({ to, ...attributes }: Props): JSX.Element {
  const { go, href } = useNavigation();
  const follow = (event: MouseEvent): void => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(to);
  };
  return <a href={href(to)} onClick={follow} {...attributes} />;
}
