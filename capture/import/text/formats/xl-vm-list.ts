/** `xl vm-list`. It leaves out dom0 and stub domains, and shows only ids and names. */
import { UNSEEN_DOMAIN, type SeenDomain } from '../../../../events/schema/observations.js';
import type { TextFormat } from '../format.js';
import { PendingObservation } from '../pending-observation.js';
import { fitOf, phrase, phraseFieldsOf } from '../phrase.js';

const HEADING = phrase(/UUID ID name/);
const ROW = phrase(/[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12} (?<domain>\d+) (?<name>\S.*)/);

export const xlVmList: TextFormat = {
  name: 'xl-vm-list',
  expected: 'the output of `xl vm-list`, headed "UUID ID name"',
  fit: (text) => (fitOf([HEADING, ROW], text.trim()) === 'whole' ? 'whole' : null),
  signs: { blockLines: [HEADING.whole, ROW.whole] },
  open(context) {
    let list: { readonly observation: PendingObservation; readonly domains: SeenDomain[] } | null = null;
    const finish = (): void => {
      list?.observation.settle({ domains: list.domains });
      list = null;
    };
    return {
      finish,
      read({ text, number, stamp, unterminated }) {
        const row = list && phraseFieldsOf(ROW, text.trim(), unterminated);
        const [id = null, name = null] = [row?.domain(), row?.text('name')];
        if (id !== null) {
          list?.domains.push({ ...UNSEEN_DOMAIN, id, name: name === '(null)' ? null : name });
          return 'understood';
        }
        finish();
        if (!text.includes('UUID') || !HEADING.whole.test(text.trim())) return null;
        list = { observation: new PendingObservation(context, 'xl-vm-list', number, stamp), domains: [] };
        return 'understood';
      },
    };
  },
};
