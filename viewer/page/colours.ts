/** The colours follow Okabe and Ito's palette for colour-blind readers. Both themes use the same ones. */
import { DOMID_IO, isGuestId } from '../../domain/ids.js';
import type { Shade } from '../../internal.js';

const DOM0 = '#4a7fae';
/** The order is chosen so that neighbouring ids do not get similar colours. */
const GUESTS = ['#e69f00', '#009e73', '#7cc8f2', '#d55e00', '#e3d63c', '#cc79a7'];
const EMPTY = '#8892a026';
const NAMED: Readonly<Record<Exclude<Shade, number | null>, string>> = {
  free: EMPTY,
  xen: '#8892a0a0',
  none: EMPTY,
  writable: DOM0,
  l1: '#e69f00',
  l2: '#009e73',
  l3: '#cc79a7',
  l4: '#d55e00',
  descriptor: '#e3d63c',
  shared: '#7cc8f2',
};

export function colourOf(shade: Shade): string {
  if (shade === null) return 'transparent';
  if (typeof shade === 'string') return NAMED[shade];
  if (!isGuestId(shade)) return shade === DOMID_IO ? '#a58b6a80' : '#8892a060';
  return shade === 0 ? DOM0 : (GUESTS[(shade - 1) % GUESTS.length] ?? DOM0);
}
