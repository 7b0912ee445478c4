// Reading in one order and writing in another. To read in the order of writing would take a pass over
// the source for each batch, so batches are sorted into a scratch file, and merged from there.

import { ByteReader } from '../format/byte-reader.ts'
import { type Chunks, KiB, MiB, release } from '../format/bytes.ts'
import type { Bucket } from './bucket.ts'
import { discard, FileWriter } from './file-writer.ts'
import { type FileSpan, streamSpans } from './read.ts'

/** Every run is read at once, and they share this much. */
const WINDOWS_BYTES = 2 * MiB
const LEAST_WINDOW_BYTES = 32 * KiB

/** Takes `count` items in any order, and gives them back by rank. About `runBytes` of them are held. */
export class SortedRuns implements AsyncDisposable {
  readonly #bucket: Bucket
  readonly #writer: FileWriter
  readonly #runs: FileSpan[] = []
  /** The run that is not yet in the file. */
  #held: Uint8Array
  #heldBytes = 0
  /** By rank. Runs count from 1, and an offset is of use only in the one that is held. */
  readonly #runOf: Uint32Array
  readonly #offsets: Uint32Array
  readonly #lengths: Uint32Array

  constructor(bucket: Bucket, key: string, count: number, runBytes: number) {
    this.#bucket = bucket
    this.#writer = new FileWriter(bucket, key)
    this.#held = new Uint8Array(runBytes)
    this.#runOf = new Uint32Array(count)
    this.#offsets = new Uint32Array(count)
    this.#lengths = new Uint32Array(count)
  }

  async add(rank: number, chunks: Chunks): Promise<void> {
    let length = 0
    for await (const chunk of chunks) {
      if (this.#heldBytes + length + chunk.length > this.#held.length)
        await this.#makeRoom(length, chunk.length)
      this.#held.set(chunk, this.#heldBytes + length)
      length += chunk.length
    }
    this.#runOf[rank] = this.#runs.length + 1
    this.#offsets[rank] = this.#heldBytes
    this.#lengths[rank] = length
    this.#heldBytes += length
  }

  /** For `more` bytes of an item of which `begun` are held. */
  async #makeRoom(begun: number, more: number): Promise<void> {
    const start = this.#held.subarray(this.#heldBytes, this.#heldBytes + begun)
    if (this.#heldBytes > 0) await this.#spill()
    if (begun + more > this.#held.length) this.#held = new Uint8Array(begun + more)
    this.#held.set(start)
  }

  #heldItem(rank: number): Uint8Array | undefined {
    if (this.#runOf[rank] <= this.#runs.length) return undefined
    return this.#held.subarray(this.#offsets[rank], this.#offsets[rank] + this.#lengths[rank])
  }

  async #spill(): Promise<void> {
    const { key, size: offset } = this.#writer
    for (const rank of this.#runOf.keys()) {
      const item = this.#heldItem(rank)
      if (item) await this.#writer.write(item)
    }
    this.#runs.push({ key, offset, length: this.#heldBytes })
    this.#heldBytes = 0
  }

  /** Each item must be read to its end before the next is asked for. */
  async *sorted(): AsyncGenerator<Chunks> {
    if (this.#runs.length > 0) await this.#writer.finish()
    const bytes = Math.max(LEAST_WINDOW_BYTES, Math.floor(WINDOWS_BYTES / (this.#runs.length + 4)))
    await using opened = new AsyncDisposableStack()
    const readers = this.#runs.map((run) =>
      opened.adopt(new ByteReader(streamSpans(this.#bucket, [run], { bytes })), (reader) =>
        reader.close(),
      ),
    )
    for (const [rank, run] of this.#runOf.entries()) {
      const item = this.#heldItem(rank)
      yield item ? [item] : readers[run - 1].take(this.#lengths[rank])
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    release(this.#held.buffer)
    await this.#writer[Symbol.asyncDispose]()
    if (this.#runs.length > 0) await discard(this.#bucket, [this.#writer.key])
  }
}
