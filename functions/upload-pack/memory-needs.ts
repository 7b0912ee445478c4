// Estimates for the leases that a fetch takes: one while it is planned, another while it is sent.
import { MiB } from '../../storage/format/bytes.ts'
import { DEFAULT_READER_CACHE_BYTES } from '../../storage/objects/read/object-reader.ts'
import type { ObjectStore } from '../../storage/objects/read/object-store.ts'

/** One chunk as it is read, one as it is framed, and the runtime's copy. */
export const STREAM_BYTES = 1.5 * MiB
const READER_BYTES = DEFAULT_READER_CACHE_BYTES * 1.5

/** A reader's caches cannot hold more than the repository's objects inflate to. */
function readerBytes(store: ObjectStore): number {
  const packBytes = store.packs.reduce((sum, { bytes }) => sum + bytes, 0)
  return Math.min(READER_BYTES, packBytes * 10)
}

export const planningBytes = (store: ObjectStore, { readsTrees = false } = {}): number =>
  0.25 * MiB + (readsTrees ? store.size * 50 + readerBytes(store) : store.size * 24)

/** For a pack that is put together from `loose` single entries, beside any whole stored packs. */
export const sendingBytes = (store: ObjectStore, loose: number, { inflates = true } = {}): number =>
  STREAM_BYTES + loose * 48 + (inflates ? Math.min(readerBytes(store), loose * 0.25 * MiB) : 0)
