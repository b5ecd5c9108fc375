import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { ask, toQuery } from '../ask.js';
import { useNavigation } from '../place.js';
import { placeOf } from '../subjects.js';

export function GoTo(): JSX.Element {
  const { go } = useNavigation();
  const field = useRef<HTMLInputElement>(null);

  async function follow(input: HTMLInputElement): Promise<void> {
    const text = input.value.trim();
    const mfn = Number(/^(?:frame |mfn |(?=0x))(\w+)$/.exec(text)?.[1]);
    if (Number.isInteger(mfn)) go(placeOf({ is: 'frame', mfn }));
    else if (/^(?:(?:domain|grant|path) |\/|d\d+$)/.test(text))
      go({ subject: text.replace(/^d(?=\d)/, 'domain ').replace(/^\//, 'path /') });
    else {
      const { value, error } = await ask('position', toQuery({ at: text }));
      input.setCustomValidity(error ?? '');
      if (value === null) return void input.reportValidity();
      go({ at: value.seq });
    }
    input.value = '';
    input.blur();
  }

  const onSubmit = (event: Event): void => {
    event.preventDefault();
    if (field.current !== null && field.current.value.trim() !== '') void follow(field.current);
  };
  return (
    <form onSubmit={onSubmit}>
      <input
        id="go-to"
        ref={field}
        type="text"
        autocomplete="off"
        aria-label="Go to"
        placeholder="Go to an event, 12.5s, a mark, frame 0x1f2 …"
        onInput={(event) => event.currentTarget.setCustomValidity('')}
      />
    </form>
  );
}
