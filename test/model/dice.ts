/** Seeded choices. Each step has dice of its own, so that dropping one step leaves the others much as they were. */
export class Dice {
  constructor(private state: number) {}

  /** From 0 up to, but not including, `limit`. */
  below(limit: number): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return Math.floor((((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32) * limit);
  }

  oneIn(odds: number): boolean {
    return this.below(odds) === 0;
  }

  pick<A>(choices: readonly [A, ...A[]]): A;
  pick<A>(choices: readonly A[]): A | undefined;
  pick<A>(choices: readonly A[]): A | undefined {
    return choices[this.below(choices.length)];
  }

  /** From one to `most` values, less those that come out undefined. */
  several<A>(most: number, make: () => A | undefined): A[] {
    return Array.from({ length: 1 + this.below(most) }, make).filter((value) => value !== undefined);
  }
}
