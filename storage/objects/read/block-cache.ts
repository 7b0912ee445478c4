import type { Bucket, Span } from '../../bucket/bucket.ts'
import { addSpan, coalesce } from '../../bucket/coalesce.ts'
import { readSpan } from '../../bucket/read.ts'
import { concat, KiB } from '../../format/bytes.ts'
import { LruCache } from '../../lru-cache.ts'

export const BLOCK_BYTES = 16 * KiB
/** Longer entries are read by themselves, so that they do not flush the cache. */
const LONGEST_CACHED_SPAN = 512 * KiB
const BLOCKS_A_FILE = 2 ** 32 / BLOCK_BYTES

export interface PackFile {
  key: string
  bytes: number
  /** The whole file, for a small push that has not been stored yet. */
  data?: Uint8Array
}

export interface EntrySpan extends Span {
  file: PackFile
}

/** One reader's recently used parts of pack files. */
export class BlockCache {
  readonly #bucket: Bucket
  readonly #blocks: LruCache<number, Uint8Array>
  readonly #files = new Map<PackFile, number>()
  readonly #readAhead: number

  constructor(bucket: Bucket, capacity: number, readAhead: number) {
    this.#bucket = bucket
    this.#blocks = new LruCache(capacity)
    this.#readAhead = readAhead
  }

  #firstKey(file: PackFile): number {
    if (!this.#files.has(file)) this.#files.set(file, this.#files.size * BLOCKS_A_FILE)
    return this.#files.get(file) as number
  }

  /** The bytes, if they are at hand. */
  peek({ file, offset, length }: EntrySpan): Uint8Array | undefined {
    if (file.data) return file.data.subarray(offset, offset + length)
    let key = this.#firstKey(file) + Math.floor(offset / BLOCK_BYTES)
    let from = offset % BLOCK_BYTES
    if (from + length <= BLOCK_BYTES) return this.#blocks.get(key)?.subarray(from, from + length)
    const parts: Uint8Array[] = []
    for (let left = length; left > 0; from = 0) {
      const part = this.#blocks.get(key++)?.subarray(from, from + left)
      if (!part) return undefined
      parts.push(part)
      left -= part.length
    }
    return concat(parts)
  }

  async read(span: EntrySpan): Promise<Uint8Array> {
    await this.prefetch([span])
    const { file, offset, length } = span
    return this.peek(span) ?? readSpan(this.#bucket, file.key, { offset, length })
  }

  /** Reads what is missing of all the spans, in one round trip. */
  async prefetch(spans: EntrySpan[]): Promise<void> {
    const missing = new Map<PackFile, Set<number>>()
    for (const { file, offset, length } of spans) {
      if (file.data || length > LONGEST_CACHED_SPAN) continue
      const firstKey = this.#firstKey(file)
      let end = offset + length
      for (let block = Math.floor(offset / BLOCK_BYTES); block * BLOCK_BYTES < end; block++) {
        if (this.#blocks.get(firstKey + block)) continue
        missing.set(file, (missing.get(file) ?? new Set()).add(block))
        end = Math.min(offset + length + this.#readAhead, file.bytes)
      }
    }
    if (missing.size === 0) return
    await Promise.all([...missing].map(([file, blocks]) => this.#load(file, blocks)))
  }

  async #load(file: PackFile, wanted: Set<number>): Promise<void> {
    const spans: Span[] = []
    for (const block of Uint32Array.from(wanted).sort()) {
      const offset = block * BLOCK_BYTES
      addSpan(spans, offset, Math.min(BLOCK_BYTES, file.bytes - offset))
    }
    const reads = coalesce(spans).map(async (span) => {
      const bytes = await readSpan(this.#bucket, file.key, span)
      for (let at = 0; at < bytes.length; at += BLOCK_BYTES) {
        const block = (span.offset + at) / BLOCK_BYTES
        if (!wanted.has(block)) continue
        this.#blocks.set(
          this.#firstKey(file) + block,
          bytes.slice(at, at + BLOCK_BYTES),
          BLOCK_BYTES,
        )
      }
    })
    await Promise.all(reads)
  }

  clear(): void {
    this.#blocks.clear()
  }
}
