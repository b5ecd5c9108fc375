/** The journal's own files, which only journalctl can read. */
import type { Importer } from '../input/importer.js';
import { badInput, bytesAt } from '../input/input.js';

const SIGNATURE = 'LPKSHHRH';

export const binaryJournal: Importer = {
  expected: [],
  survey(bytes) {
    if (bytesAt(bytes, 0, SIGNATURE.length).toString('latin1') !== SIGNATURE) return null;
    const advice = 'run `journalctl --file FILE -o short-iso-precise > journal.txt` and import journal.txt';
    return badInput(bytes.name, null, `it is a binary journal of systemd; ${advice}`);
  },
};
