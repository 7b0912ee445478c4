/** A set of small integers, one bit each. */
export class Bitset {
  readonly words: Int32Array

  constructor(capacity: number) {
    this.words = new Int32Array((capacity + 31) >>> 5)
  }

  has(member: number): boolean {
    return (this.words[member >>> 5] & (1 << member)) !== 0
  }

  add(member: number): void {
    this.words[member >>> 5] |= 1 << member
  }

  delete(member: number): void {
    this.words[member >>> 5] &= ~(1 << member)
  }

  deleteRange(start: number, end: number): void {
    let at = start
    for (; at < end && at % 32 !== 0; at++) this.delete(at)
    const wholeUntil = Math.max(at, end - (end % 32))
    this.words.fill(0, at >>> 5, wholeUntil >>> 5)
    for (at = wholeUntil; at < end; at++) this.delete(at)
  }

  /** Adds `member`, and tells whether it is new. */
  claim(member: number): boolean {
    if (this.has(member)) return false
    this.add(member)
    return true
  }

  /** How many members lie in `start` up to `end`. */
  count(start = 0, end = this.words.length * 32): number {
    let total = 0
    for (let at = start; at < end; ) {
      if (at % 32 === 0 && at + 32 <= end) {
        total += bitsIn(this.words[at >>> 5])
        at += 32
      } else if (this.has(at++)) total++
    }
    return total
  }

  /** A new set of the members that `other` lacks. */
  without(other: Bitset): Bitset {
    const rest = new Bitset(this.words.length * 32)
    for (let at = 0; at < this.words.length; at++)
      rest.words[at] = this.words[at] & ~other.words[at]
    return rest
  }

  /** A new set of the members that `other` has too. */
  within(other: Bitset): Bitset {
    const both = new Bitset(this.words.length * 32)
    for (let at = 0; at < this.words.length; at++) both.words[at] = this.words[at] & other.words[at]
    return both
  }

  /** The members in ascending order. */
  toArray(): Uint32Array {
    const members = new Uint32Array(this.count())
    let next = 0
    for (let index = 0; index < this.words.length; index++) {
      for (let word = this.words[index]; word !== 0; word &= word - 1) {
        members[next++] = index * 32 + 31 - Math.clz32(word & -word)
      }
    }
    return members
  }
}

function bitsIn(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555)
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333)
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}
