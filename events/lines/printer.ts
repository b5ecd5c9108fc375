/** Writes JSON's values as bytes. Joining strings and encoding them afterwards takes twice as long. */

/** No number or short text takes more room than this. */
export const VALUE_BYTES = 32;
const [QUOTE, MINUS, ZERO, BACKSLASH] = [0x22, 0x2d, 0x30, 0x5c];
const HEX_DIGITS = Buffer.from('0123456789abcdef');
const HALF = 2 ** 32;
const BILLION = 1e9;
const wordView = new DataView(new ArrayBuffer(8));

/** Each value needs `VALUE_BYTES` of room, which the caller reserves. A long text reserves the rest itself. */
export class Printer {
  bytes = Buffer.allocUnsafeSlow(1 << 18);
  view = new DataView(this.bytes.buffer);
  at = 0;

  reserve(count: number): void {
    if (this.at + count <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.at + count));
    larger.set(this.bytes);
    this.bytes = larger;
    this.view = new DataView(larger.buffer);
  }

  integer(value: number): void {
    if (value < 0) this.bytes[this.at++] = MINUS;
    const size = Math.abs(value);
    if (size < BILLION) return this.decimal(size | 0, 1);
    const high = Math.floor(size / BILLION);
    this.decimal(high | 0, 1);
    this.decimal((size - high * BILLION) | 0, 9);
  }

  hex(value: number): void {
    this.halves((value / HALF) | 0, value | 0);
  }

  word(value: bigint): void {
    wordView.setBigUint64(0, value, true);
    this.halves(wordView.getInt32(4, true), wordView.getInt32(0, true));
  }

  text(value: string): void {
    const { bytes } = this;
    const isShort = value.length < VALUE_BYTES - 2;
    let at = this.at + 1;
    for (let index = 0; isShort && index < value.length; index++) {
      const code = value.charCodeAt(index);
      if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH) break;
      bytes[at++] = code;
    }
    if (at - this.at - 1 === value.length) {
      bytes[this.at] = bytes[at] = QUOTE;
      this.at = at + 1;
      return;
    }
    const json = JSON.stringify(value);
    this.reserve(3 * json.length);
    this.at += this.bytes.write(json, this.at);
  }

  private decimal(value: number, minDigits: number): void {
    const { bytes, at: start } = this;
    let digits = 1;
    for (let limit = 10; value >= limit; limit *= 10) digits++;
    this.at += Math.max(digits, minDigits);
    for (let at = this.at - 1, left = value; at >= start; at--) {
      const rest = (left / 10) | 0;
      bytes[at] = ZERO + left - 10 * rest;
      left = rest;
    }
  }

  private halves(high: number, low: number): void {
    const { bytes } = this;
    let { at } = this;
    bytes[at++] = QUOTE;
    bytes[at++] = ZERO;
    bytes[at++] = 0x78;
    if (high !== 0)
      for (let shift = (31 - Math.clz32(high)) & ~3; shift >= 0; shift -= 4)
        bytes[at++] = HEX_DIGITS[(high >>> shift) & 15] as number;
    for (let shift = high === 0 ? (31 - Math.clz32(low | 1)) & ~3 : 28; shift >= 0; shift -= 4)
      bytes[at++] = HEX_DIGITS[(low >>> shift) & 15] as number;
    bytes[at++] = QUOTE;
    this.at = at;
  }
}
