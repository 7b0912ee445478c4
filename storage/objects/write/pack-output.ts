import { createHash } from 'node:crypto'
import type { ReadWindow } from '../../bucket/read.ts'
import { streamSpans } from '../../bucket/read.ts'
import type { Chunks } from '../../format/bytes.ts'
import { KiB } from '../../format/bytes.ts'
import type { HashAlgorithm } from '../../format/object-id.ts'
import { packBody, packHeader } from '../../format/pack-entry.ts'
import type { ObjectStore } from '../read/object-store.ts'
import type { KeyedPack } from './whole-packs.ts'

const CHUNK_BYTES = 256 * KiB

/** Gathers a pack's many small pieces into large chunks. */
export class ChunkGatherer {
  #buffer = new Uint8Array(16 * KiB)
  #buffered = 0
  /** Where the next byte lies in the pack. */
  offset = 0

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
    this.offset += bytes.length
    yield bytes
  }
}

/** A pack of `objects` entries that are ready: a header, their bytes, and the checksum by itself. */
export async function* framePack(
  hash: HashAlgorithm,
  objects: number,
  ...entries: Chunks[]
): AsyncGenerator<Uint8Array> {
  const header = packHeader(objects)
  const hasher = createHash(hash.name).update(header)
  yield header
  for (const part of entries) {
    for await (const chunk of part) {
      hasher.update(chunk)
      yield chunk
    }
  }
  yield hasher.digest()
}

/** The entries of stored packs, end to end. Deltas never cross packs, so their offsets still hold. */
export const storedEntries = (
  { bucket, hash }: ObjectStore,
  packs: KeyedPack[],
  window?: ReadWindow,
): Chunks =>
  streamSpans(
    bucket,
    packs.map(({ key, bytes }) => ({ key, ...packBody(bytes, hash) })),
    window,
  )
