// An open-addressing hash table from object id to row, with the same layout in memory and in an
// index. A slot is two words: the id's first word, and the row plus one (zero when empty).

export const SLOT_WORDS = 2
export const NOT_FOUND = -1

/** A fifth of the slots stay empty, which keeps probe runs short. */
export const slotCount = (rows: number): number => rows + (rows >>> 2) + 1

/** A table's seed stops a pusher from mining ids that pile up in one place. */
export const randomSeed = (): number => crypto.getRandomValues(new Uint32Array(1))[0]

/** Where probing starts. */
export function homeSlot(ids: Uint32Array, at: number, seed: number, slots: number): number {
  const mixed = Math.imul(ids[at] ^ seed, 0x9e3779b1)
  const hash = Math.imul(mixed ^ (mixed >>> 15) ^ ids[at + 1], 0x85ebca6b) >>> 0
  return Math.floor((hash / 2 ** 32) * slots)
}

/** Slots for the first `rows` rows of `table`, each of which is `stride` words and begins with an id. */
export function buildSlots(table: Uint32Array, stride: number, rows: number, seed: number) {
  const count = slotCount(rows)
  const slots = new Uint32Array(count * SLOT_WORDS)
  for (let row = 0; row < rows; row++) {
    let slot = homeSlot(table, row * stride, seed, count)
    while (slots[slot * SLOT_WORDS + 1] !== 0) slot = (slot + 1) % count
    slots[slot * SLOT_WORDS] = table[row * stride]
    slots[slot * SLOT_WORDS + 1] = row + 1
  }
  return slots
}

/** The table in memory. Fill it either by `intern`, or by `set` within its first capacity. */
export class IdTable {
  readonly #width: number
  readonly #seed: number
  ids: Uint32Array
  slots: Uint32Array
  size = 0

  constructor(idWords: number, capacity: number, seed: number) {
    this.#width = idWords
    this.#seed = seed
    this.ids = new Uint32Array(capacity * idWords)
    this.slots = new Uint32Array(slotCount(capacity) * SLOT_WORDS)
  }

  /** Of ids that lie end to end, and are all different. */
  static of(idWords: number, ...lists: Uint32Array[]): IdTable {
    const count = lists.reduce((sum, ids) => sum + ids.length / idWords, 0)
    const table = new IdTable(idWords, count, randomSeed())
    for (const ids of lists)
      for (let at = 0; at < ids.length; at += idWords) table.set(table.size, ids, at)
    return table
  }

  id(row: number): Uint32Array {
    return this.ids.subarray(row * this.#width, (row + 1) * this.#width)
  }

  /** Every id, end to end. */
  view(): Uint32Array {
    return this.ids.subarray(0, this.size * this.#width)
  }

  find(ids: Uint32Array, at = 0): number {
    return this.slots[this.#slotOf(ids, at) + 1] - 1
  }

  /** Puts an id in a given row; false if the table has it already. */
  set(row: number, ids: Uint32Array, at = 0): boolean {
    const slot = this.#slotOf(ids, at)
    if (this.slots[slot + 1] !== 0) return false
    for (let word = 0; word < this.#width; word++) {
      this.ids[row * this.#width + word] = ids[at + word]
    }
    this.slots[slot] = ids[at]
    this.slots[slot + 1] = row + 1
    this.size++
    return true
  }

  /** The id's row, which is added at the end if it is new. */
  intern(ids: Uint32Array, at = 0): number {
    const row = this.find(ids, at)
    if (row !== NOT_FOUND) return row
    if (this.size * this.#width === this.ids.length) this.#grow()
    this.set(this.size, ids, at)
    return this.size - 1
  }

  #slotOf(ids: Uint32Array, at: number): number {
    const { slots } = this
    const width = this.#width
    let slot = homeSlot(ids, at, this.#seed, slots.length / SLOT_WORDS) * SLOT_WORDS
    for (; slots[slot + 1] !== 0; slot = (slot + SLOT_WORDS) % slots.length) {
      if (slots[slot] !== ids[at]) continue
      const start = (slots[slot + 1] - 1) * width
      let word = 1
      while (word < width && this.ids[start + word] === ids[at + word]) word++
      if (word === width) break
    }
    return slot
  }

  #grow(): void {
    const larger = new IdTable(this.#width, this.size * 2 + 16, this.#seed)
    for (let row = 0; row < this.size; row++) larger.set(row, this.ids, row * this.#width)
    this.ids = larger.ids
    this.slots = larger.slots
  }
}
