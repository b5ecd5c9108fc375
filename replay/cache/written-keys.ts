/** Remembers in fixed memory which keys have been written. It may wrongly say that a key has been, but never that it has not. */

const BITS = 2 ** 26;

function bitOf(key: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193);
  return (hash ^ (hash >>> 16)) & (BITS - 1);
}

export class WrittenKeys {
  private bits: Uint8Array | null = null;

  add(key: string): void {
    const [bit, bits] = [bitOf(key), (this.bits ??= new Uint8Array(BITS / 8))];
    bits[bit >> 3] = (bits[bit >> 3] as number) | (1 << (bit & 7));
  }

  mayHave(key: string): boolean {
    if (this.bits === null) return false;
    const bit = bitOf(key);
    return ((this.bits[bit >> 3] as number) & (1 << (bit & 7))) !== 0;
  }
}
