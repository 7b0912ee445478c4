import { KiB, MiB, release } from '../../format/bytes.ts'
import { CacheGeneration } from './cache-generation.ts'

const GENERATIONS = 4
const SLABS_A_GENERATION = 8
/** The first slabs are small, since most readers need very little. */
const FIRST_SLAB_BYTES = 8 * KiB
/** Two large objects can flush a small cache several times between two calls of `recycle`. */
const MOST_DROPPED_BYTES = 12 * MiB

/**
 * Byte arrays by object number, capped in bytes. A buffer for each would keep the collector busier
 * than the work itself, so small ones share slabs. Slabs are dropped a generation at a time, and an
 * object that is used from the oldest generation moves to the newest.
 */
export class ObjectCache {
  readonly #generationBytes: number
  readonly #slabBytes: number
  /** Newest first. */
  #generations = [new CacheGeneration()]
  #slab = new ArrayBuffer(0)
  /** Its number in the newest generation. */
  #slabNumber = 0
  #used = 0
  #nextSlabBytes = FIRST_SLAB_BYTES
  /** Dropped since the last `recycle`, if that is being called. A caller may still be reading them. */
  #dropped: CacheGeneration[] | undefined
  #spareSlabs: ArrayBuffer[] = []

  constructor(capacity: number) {
    this.#generationBytes = capacity / GENERATIONS
    this.#slabBytes = Math.ceil(this.#generationBytes / SLABS_A_GENERATION)
  }

  /** Room for an object that is `set` next, or for a delta on the way to one. It is not zeroed. */
  readonly allocate = (size: number): Uint8Array => {
    if (size > this.#slabBytes / 2) return new Uint8Array(size)
    if (this.#used + size > this.#slab.byteLength) {
      this.#nextSlabBytes = Math.min(this.#slabBytes, Math.max(size, this.#nextSlabBytes * 2))
      this.#slab = this.#spareSlabs.pop() ?? new ArrayBuffer(this.#nextSlabBytes)
      this.#used = 0
      this.#slabNumber = this.#generations[0].own(this.#slab)
    }
    this.#used += size
    return new Uint8Array(this.#slab, this.#used - size, size)
  }

  has(object: number): boolean {
    return this.#generations.some((generation) => generation.has(object))
  }

  /** An object from a generation older than `oldest` moves to the newest. */
  get(object: number, oldest = GENERATIONS - 2): Uint8Array | undefined {
    const generations = this.#generations
    for (let age = 0; age < generations.length; age++) {
      const content = generations[age].get(object)
      if (!content) continue
      if (age <= oldest) return content
      const copy = this.allocate(content.length)
      copy.set(content)
      this.set(object, copy)
      return copy
    }
    return undefined
  }

  /** `content` is the latest allocation, or has a buffer to itself, which the cache takes over. */
  set(object: number, content: Uint8Array): void {
    const [newest] = this.#generations
    const buffer = content.buffer as ArrayBuffer
    const isInSlab = buffer === this.#slab && this.#used > 0
    newest.set(object, isInSlab ? this.#slabNumber : newest.own(buffer), content)
    if (newest.bytes >= this.#generationBytes) this.#beginGeneration()
  }

  #beginGeneration(): void {
    // One large object can fill a generation many times over, and then older ones must make way.
    let room = this.#generationBytes * GENERATIONS
    const kept = [new CacheGeneration()]
    for (const [age, generation] of this.#generations.entries()) {
      room -= generation.bytes
      if (age === 0 || (room > 0 && age < GENERATIONS - 1)) {
        kept.push(generation)
        continue
      }
      generation.close()
      const droppedBytes = this.#dropped?.reduce((sum, { bytes }) => sum + bytes, 0) ?? 0
      if (droppedBytes < MOST_DROPPED_BYTES) this.#dropped?.push(generation)
    }
    this.#generations = kept
    this.#slab = new ArrayBuffer(0)
    this.#used = 0
  }

  /**
   * For long work, at a point where it holds nothing from the cache. Dead buffers would otherwise
   * pile up by tens of megabytes before the collector came to them.
   */
  recycle(): void {
    if (this.#dropped?.length === 0) return
    for (const buffer of this.#dropped?.flatMap(({ buffers }) => buffers) ?? []) {
      const isSpare =
        buffer.byteLength === this.#slabBytes && this.#spareSlabs.length < SLABS_A_GENERATION
      if (isSpare) this.#spareSlabs.push(buffer)
      else release(buffer)
    }
    this.#dropped = []
  }

  /** After any `recycle`, this too needs the caller to hold nothing from the cache. */
  clear(): void {
    if (this.#dropped) {
      const generations = [...this.#generations, ...this.#dropped]
      for (const buffer of [...this.#spareSlabs, ...generations.flatMap(({ buffers }) => buffers)])
        release(buffer)
    }
    for (const generation of this.#generations) generation.close()
    this.#generations = [new CacheGeneration()]
    this.#slab = new ArrayBuffer(0)
    this.#used = 0
    this.#dropped = undefined
    this.#spareSlabs = []
  }
}
