import { WordList } from './word-list.ts'

const BLOCK_SHIFT = 16
const BLOCK_BITS = 1 << BLOCK_SHIFT
const BLOCK_WORDS = BLOCK_BITS / 32

/** Shared by every set, and never written to. */
const EMPTY = new Int32Array(BLOCK_WORDS)
const FULL = new Int32Array(BLOCK_WORDS).fill(-1)

const wordOf = (member: number): number => (member >>> 5) & (BLOCK_WORDS - 1)
const isShared = (block: Int32Array): boolean => block === EMPTY || block === FULL

/**
 * A set of small integers, one bit each. Long stretches that are wholly in or out take no memory,
 * so a small fetch and a whole clone both have small sets, however large the repository.
 */
export class Bitset {
  readonly capacity: number
  readonly #blocks: Int32Array[]

  constructor(capacity: number) {
    this.capacity = capacity
    this.#blocks = new Array(Math.ceil(capacity / BLOCK_BITS)).fill(EMPTY)
  }

  /** The reverse of `runs`. */
  static ofRuns(capacity: number, runs: ArrayLike<number>): Bitset {
    const set = new Bitset(capacity)
    for (let at = 0; at < runs.length; at += 2) set.addRange(runs[at], runs[at + 1])
    return set
  }

  get bytes(): number {
    return this.#blocks.reduce((sum, block) => sum + (isShared(block) ? 8 : block.byteLength), 0)
  }

  #writable(at: number): Int32Array {
    const block = this.#blocks[at]
    if (!isShared(block)) return block
    this.#blocks[at] = block.slice(0, (this.capacity - at * BLOCK_BITS + 31) >>> 5)
    return this.#blocks[at]
  }

  has(member: number): boolean {
    const block = this.#blocks[member >>> BLOCK_SHIFT]
    return block !== undefined && (block[wordOf(member)] & (1 << member)) !== 0
  }

  add(member: number): void {
    this.#writable(member >>> BLOCK_SHIFT)[wordOf(member)] |= 1 << member
  }

  delete(member: number): void {
    this.#writable(member >>> BLOCK_SHIFT)[wordOf(member)] &= ~(1 << member)
  }

  /** Adds `member`, and tells whether it is new. */
  claim(member: number): boolean {
    if (this.has(member)) return false
    this.add(member)
    return true
  }

  addRange(start: number, end: number): void {
    this.#fill(start, end, FULL)
  }

  deleteRange(start: number, end: number): void {
    this.#fill(start, end, EMPTY)
  }

  #fill(start: number, end: number, like: Int32Array): void {
    for (let at = start; at < end; ) {
      if (at % BLOCK_BITS === 0 && at + BLOCK_BITS <= end) {
        this.#blocks[at >>> BLOCK_SHIFT] = like
        at += BLOCK_BITS
      } else if (at % 32 === 0 && at + 32 <= end) {
        this.#writable(at >>> BLOCK_SHIFT)[wordOf(at)] = like[0]
        at += 32
      } else if (like === FULL) this.add(at++)
      else this.delete(at++)
    }
  }

  /** How many members lie in `start` up to `end`. */
  count(start = 0, end = this.capacity): number {
    let total = 0
    for (let at = start; at < end; ) {
      const block = this.#blocks[at >>> BLOCK_SHIFT] ?? EMPTY
      if (isShared(block)) {
        const stop = Math.min(end, (at | (BLOCK_BITS - 1)) + 1)
        if (block === FULL) total += stop - at
        at = stop
      } else if (at % 32 === 0 && at + 32 <= end) {
        total += bitsIn(block[wordOf(at)])
        at += 32
      } else if (this.has(at++)) total++
    }
    return total
  }

  /** The first member from `start` on, or `end` if there is none before that. */
  next(start: number, end = this.capacity): number {
    return this.#firstUnlike(EMPTY, start, end)
  }

  #firstUnlike(skipped: Int32Array, start: number, end: number): number {
    for (let at = start; at < end; ) {
      const block = this.#blocks[at >>> BLOCK_SHIFT]
      const bits = (block[wordOf(at)] ^ skipped[0]) >>> at
      if (bits !== 0) return Math.min(end, at + 31 - Math.clz32(bits & -bits))
      at = (at | (block === skipped ? BLOCK_BITS - 1 : 31)) + 1
    }
    return end
  }

  /** Where each stretch of members begins and ends. */
  runs(): Uint32Array {
    const [runs, end] = [new WordList(), this.capacity]
    for (let at = this.next(0); at < end; at = this.next(at)) {
      runs.push(at)
      at = this.#firstUnlike(FULL, at, end)
      runs.push(at)
    }
    return runs.view()
  }

  #combine(other: Bitset, merge: (own: number, others: number) => number): Bitset {
    const result = new Bitset(this.capacity)
    for (const [at, own] of this.#blocks.entries()) {
      const others = other.#blocks[at] ?? EMPTY
      if (isShared(own) && isShared(others)) {
        result.#blocks[at] = merge(own[0], others[0]) === 0 ? EMPTY : FULL
        continue
      }
      const block = result.#writable(at)
      for (let word = 0; word < block.length; word++) block[word] = merge(own[word], others[word])
      if (block.every((word) => word === 0)) result.#blocks[at] = EMPTY
      else if (block.length === BLOCK_WORDS && block.every((word) => word === -1))
        result.#blocks[at] = FULL
    }
    return result
  }

  /** A new set of the members that `other` lacks. */
  without(other: Bitset): Bitset {
    return this.#combine(other, (own, others) => own & ~others)
  }

  /** A new set of the members that `other` has too. */
  within(other: Bitset): Bitset {
    return this.#combine(other, (own, others) => own & others)
  }

  /** A new set of the members of both. `other` may have a lower capacity. */
  union(other: Bitset): Bitset {
    return this.#combine(other, (own, others) => own | others)
  }

  /** A new set, in as little memory as its members allow. */
  copy(): Bitset {
    return this.union(this)
  }

  /** The members in ascending order. */
  toArray(start = 0, end = this.capacity): Uint32Array {
    const members = new Uint32Array(this.count(start, end))
    for (let at = 0, member = start; at < members.length; at++, member++) {
      member = this.next(member, end)
      members[at] = member
    }
    return members
  }
}

function bitsIn(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555)
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333)
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}
