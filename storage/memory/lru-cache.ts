/** What the Map entry, the key and the value's wrapper cost beside the bytes themselves. */
const ENTRY_OVERHEAD = 200

/** A cache capped in bytes, which drops what was used longest ago. */
export class LruCache<Key, Value> {
  readonly #entries = new Map<Key, { value: Value; bytes: number }>()
  #capacity: number
  bytes = 0

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  has(key: Key): boolean {
    return this.#entries.has(key)
  }

  get(key: Key): Value | undefined {
    const entry = this.#entries.get(key)
    if (!entry) return undefined
    this.#entries.delete(key)
    this.#entries.set(key, entry)
    return entry.value
  }

  set(key: Key, value: Value, bytes: number): void {
    this.delete(key)
    if (bytes > this.#capacity) return
    this.#entries.set(key, { value, bytes: bytes + ENTRY_OVERHEAD })
    this.bytes += bytes + ENTRY_OVERHEAD
    this.resize(this.#capacity)
  }

  delete(key: Key): void {
    this.bytes -= this.#entries.get(key)?.bytes ?? 0
    this.#entries.delete(key)
  }

  resize(capacity: number): void {
    this.#capacity = capacity
    if (this.bytes <= capacity) return
    // In batches, because each new iterator has to step over the entries deleted before it.
    for (const key of this.#entries.keys()) {
      this.delete(key)
      if (this.bytes <= capacity * 0.95) return
    }
  }

  clear(): void {
    this.#entries.clear()
    this.bytes = 0
  }
}
