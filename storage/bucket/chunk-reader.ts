import { release } from '../format/bytes.ts'

/** Reads a native stream into one reused buffer. */
export class ChunkReader implements Disposable {
  readonly #reader: ReadableStreamBYOBReader
  #buffer: ArrayBuffer = new ArrayBuffer(0)

  constructor(stream: ReadableStream<Uint8Array>) {
    this.#reader = stream.getReader({ mode: 'byob' })
  }

  /**
   * The next `bytes` bytes, or fewer at the end; undefined after it. They are valid until the next
   * call. A buffer larger than `mostKept` is not used again.
   */
  async read(bytes: number, mostKept = bytes, least = bytes): Promise<Uint8Array | undefined> {
    if (this.#buffer.byteLength < bytes || this.#buffer.byteLength > mostKept) {
      release(this.#buffer)
      this.#buffer = new ArrayBuffer(bytes)
    }
    const { value } = await this.#reader.readAtLeast(least, new Uint8Array(this.#buffer, 0, bytes))
    if (!value?.length) return undefined
    this.#buffer = value.buffer as ArrayBuffer
    return value
  }

  close(): void {
    void Promise.allSettled([this.#reader.cancel()])
    release(this.#buffer)
  }

  [Symbol.dispose](): void {
    this.close()
  }
}
