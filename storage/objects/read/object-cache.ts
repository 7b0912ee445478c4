import { KiB } from '../../format/bytes.ts'

const SLAB_BYTES = 128 * KiB
const LARGEST_IN_A_SLAB = SLAB_BYTES / 4
/** What a Map entry and a view cost beside the bytes. */
const ENTRY_OVERHEAD = 120

interface Generation {
  objects: Map<number, Uint8Array>
  bytes: number
}

const GENERATIONS = 4

/**
 * Inflated objects, capped in bytes. A buffer for each would keep the collector busier than the
 * inflating, so small ones share slabs. Slabs fill in step with the generations and go with them;
 * an object that is used from the oldest generation is copied to the newest.
 */
export class ObjectCache {
  readonly #generationBytes: number
  /** Newest first. */
  #generations: Generation[] = [{ objects: new Map(), bytes: 0 }]
  #slab = new ArrayBuffer(0)
  #used = 0

  constructor(capacity: number) {
    this.#generationBytes = capacity / GENERATIONS
  }

  /** Room for an object, or for a delta on the way to one. Memory is never reused, so any view stays valid. */
  readonly allocate = (size: number): Uint8Array => {
    if (size > LARGEST_IN_A_SLAB) return new Uint8Array(size)
    this.#generations[0].bytes += size
    if (this.#used + size > this.#slab.byteLength) {
      this.#slab = new ArrayBuffer(Math.min(SLAB_BYTES, this.#slab.byteLength * 2 + size + 4 * KiB))
      this.#used = 0
    }
    this.#used += size
    return new Uint8Array(this.#slab, this.#used - size, size)
  }

  has(object: number): boolean {
    return this.#generations.some(({ objects }) => objects.has(object))
  }

  get(object: number): Uint8Array | undefined {
    const generations = this.#generations
    for (let age = 0; age < generations.length; age++) {
      const content = generations[age].objects.get(object)
      if (!content) continue
      if (age < GENERATIONS - 1) return content
      const kept = content.length > LARGEST_IN_A_SLAB ? content : this.allocate(content.length)
      if (kept !== content) kept.set(content)
      this.set(object, kept)
      return kept
    }
    return undefined
  }

  set(object: number, content: Uint8Array): void {
    const [newest] = this.#generations
    newest.objects.set(object, content)
    newest.bytes += (content.buffer === this.#slab ? 0 : content.length) + ENTRY_OVERHEAD
    if (newest.bytes < this.#generationBytes) return
    // One large object can fill a generation many times over, and then older ones must make way.
    let room = this.#generationBytes * (GENERATIONS + 1)
    const kept = this.#generations.slice(0, GENERATIONS - 1).filter(({ bytes }, age) => {
      room -= bytes
      return age === 0 || room > this.#generationBytes
    })
    this.#generations = [{ objects: new Map(), bytes: 0 }, ...kept]
  }

  clear(): void {
    this.#generations = [{ objects: new Map(), bytes: 0 }]
    this.#slab = new ArrayBuffer(0)
  }
}
