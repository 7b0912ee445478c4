import { release } from './bytes.ts'

const FREED_AT_ONCE_WORDS = 16_384

/** A growing list of unsigned 32-bit numbers, kept off the JavaScript heap. */
export class WordList {
  /** The backing array, which is replaced when the list grows. Views of it then become empty. */
  words: Uint32Array
  length = 0

  constructor(capacity = 16) {
    this.words = new Uint32Array(capacity)
  }

  push(word: number): void {
    this.#reserve(1)
    this.words[this.length++] = word
  }

  append(words: ArrayLike<number>): void {
    this.#reserve(words.length)
    this.words.set(words, this.length)
    this.length += words.length
  }

  view(): Uint32Array {
    return this.words.subarray(0, this.length)
  }

  #reserve(more: number): void {
    if (this.length + more <= this.words.length) return
    const grown = new Uint32Array(Math.ceil((this.length + more) * 1.5))
    grown.set(this.view())
    if (this.length >= FREED_AT_ONCE_WORDS) release(this.words.buffer)
    this.words = grown
  }
}
