import { createHash, type Hash } from 'node:crypto'
import { KiB } from '../../format/bytes.ts'
import type { HashAlgorithm } from '../../format/object-id.ts'

const CHUNK_BYTES = 256 * KiB

/** Gathers a pack's many small pieces into large chunks, and keeps its checksum. */
export class PackOutput {
  readonly #hasher: Hash
  #buffer = new Uint8Array(16 * KiB)
  #buffered = 0
  /** Where the next byte lies in the pack. */
  offset = 0

  constructor(hash: HashAlgorithm) {
    this.#hasher = createHash(hash.name)
  }

  get isFull(): boolean {
    return this.#buffered >= CHUNK_BYTES
  }

  /** For a small piece. Check `isFull` afterwards. */
  add(bytes: Uint8Array): void {
    if (this.#buffered + bytes.length > this.#buffer.length) {
      const grown = new Uint8Array(Math.max(this.#buffered + bytes.length, CHUNK_BYTES * 1.5))
      grown.set(this.#buffer.subarray(0, this.#buffered))
      this.#buffer = grown
    }
    this.#buffer.set(bytes, this.#buffered)
    this.#buffered += bytes.length
    this.offset += bytes.length
  }

  take(): Uint8Array {
    const chunk = this.#buffer.subarray(0, this.#buffered)
    this.#hasher.update(chunk)
    this.#buffered = 0
    return chunk
  }

  /** For a piece of any size. A large one passes through without a copy. */
  *pass(bytes: Uint8Array): Generator<Uint8Array> {
    if (bytes.length < CHUNK_BYTES / 2) {
      this.add(bytes)
      if (this.isFull) yield this.take()
      return
    }
    if (this.#buffered > 0) yield this.take()
    this.#hasher.update(bytes)
    this.offset += bytes.length
    yield bytes
  }

  /** What is left, with the trailer. */
  finish(): Uint8Array {
    this.#hasher.update(this.#buffer.subarray(0, this.#buffered))
    this.add(this.#hasher.digest())
    return this.#buffer.subarray(0, this.#buffered)
  }
}
