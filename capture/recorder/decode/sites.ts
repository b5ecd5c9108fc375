/** Numbers the places in Xen's code as they first come up. */
import { MAX_SITE, type Site } from '../../../events/schema/bookkeeping.js';
import type { Build } from '../probe/build.js';

export class Sites {
  private readonly byOffset = new Map<number, number | null>([[0, null]]);
  private readonly byPlace = new Map<string, number>();
  private readonly added: Site[] = [];

  constructor(private readonly placeAt: Build['placeAt']) {}

  /** `offset` counts from the start of Xen's code, and 0 stands for no site. */
  idOf(offset: number): number | null {
    let id = this.byOffset.get(offset);
    if (id === undefined) this.byOffset.set(offset, (id = this.add(offset)));
    return id;
  }

  /** The sites that no event has introduced yet. */
  take(): Site[] {
    return this.added.splice(0);
  }

  private add(offset: number): number | null {
    const place = this.placeAt(offset);
    const key = JSON.stringify(place);
    if (place !== null && !this.byPlace.has(key) && this.byPlace.size < MAX_SITE) {
      this.byPlace.set(key, this.byPlace.size + 1);
      this.added.push({ id: this.byPlace.size, ...place });
    }
    return this.byPlace.get(key) ?? null;
  }
}
