/** Uniform in [0, 1), like Math.random. Protocols and policies take one as an argument. */
export type Random = () => number;

/** A Weyl sequence through a 32-bit mixer: the same seed replays the same run. */
export function seededRandom(seed: number): Random {
  let state = mix32(seed);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    return mix32(state) / 2 ** 32;
  };
}

/** Spreads every input bit over the result (MurmurHash3's finalizer constants). */
export function mix32(value: number): number {
  let mixed = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return (mixed ^ (mixed >>> 16)) >>> 0;
}
