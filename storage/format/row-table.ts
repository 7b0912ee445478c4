import { release } from './bytes.ts'
import { NOT_FOUND } from './id-table.ts'

const FIRST_SLOTS = 16

/** Rows of words by number, for a few among very many. It is kept off the JavaScript heap. */
export class RowTable {
  /** A slot is the row's number plus one, and then the row. */
  words: Uint32Array
  readonly #stride: number
  #slots = FIRST_SLOTS
  #count = 0

  constructor(width: number) {
    this.#stride = width + 1
    this.words = new Uint32Array(FIRST_SLOTS * this.#stride)
  }

  #slotOf(row: number): number {
    const mask = this.#slots - 1
    for (let slot = Math.imul(row, 0x9e3779b1) >>> Math.clz32(mask); ; slot = (slot + 1) & mask) {
      const held = this.words[slot * this.#stride]
      if (held === 0 || held === row + 1) return slot * this.#stride
    }
  }

  /** Where the row begins in `words`, or NOT_FOUND. */
  find(row: number): number {
    const at = this.#slotOf(row)
    return this.words[at] === 0 ? NOT_FOUND : at + 1
  }

  /** Where the row is to be written. It may replace `words`. */
  place(row: number): number {
    if (this.#count >= this.#slots * 0.75) this.#grow()
    const at = this.#slotOf(row)
    if (this.words[at] === 0) this.#count++
    this.words[at] = row + 1
    return at + 1
  }

  #grow(): void {
    const [old, stride] = [this.words, this.#stride]
    this.#slots *= 2
    this.words = new Uint32Array(this.#slots * stride)
    for (let from = 0; from < old.length; from += stride) {
      if (old[from] === 0) continue
      const to = this.#slotOf(old[from] - 1)
      for (let word = 0; word < stride; word++) this.words[to + word] = old[from + word]
    }
    release(old.buffer)
  }
}
