import type { JSX } from 'preact';
import { useNavigation } from '../place.js';

const given = (text: string): string | undefined => (text.trim() === '' ? undefined : text.trim());

export function EventFilters({ kinds }: { kinds: readonly string[] }): JSX.Element {
  const { place, go } = useNavigation();
  const setCaller = (text: string): void => {
    const [digits] = /\d{1,5}/.exec(text) ?? [];
    go({ domain: digits === undefined ? undefined : Number(digits) });
  };
  // The fields are keyed and not controlled, so that an answer from the server does not erase what is being typed.
  return (
    <div class="tools">
      <select aria-label="Kind" value={place.kind ?? ''} onChange={(e) => go({ kind: given(e.currentTarget.value) })}>
        <option value="">any kind</option>
        {kinds.map((kind) => (
          <option>{kind}</option>
        ))}
      </select>
      <input
        key={place.domain}
        type="text"
        size={6}
        aria-label="Calling domain"
        placeholder="caller id"
        defaultValue={String(place.domain ?? '')}
        onChange={(e) => setCaller(e.currentTarget.value)}
      />
      <input
        key={place.name}
        type="text"
        size={19}
        maxLength={100}
        aria-label="Hypercall or command"
        placeholder="hypercall or command"
        defaultValue={place.name ?? ''}
        onChange={(e) => go({ name: given(e.currentTarget.value) })}
      />
      <label title="Leave out the calls, faults and trace records that are not related to memory">
        <input
          type="checkbox"
          checked={place.memoryOnly === undefined}
          onChange={(e) => go({ memoryOnly: e.currentTarget.checked ? undefined : 'false' })}
        />
        memory only
      </label>
    </div>
  );
}
