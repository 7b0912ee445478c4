// Estimates for the leases that reading a repository takes: one to choose objects, another to send them.
import { MiB } from '../storage/format/bytes.ts'
import { DEFAULT_READER_CACHE_BYTES } from '../storage/objects/read/object-reader.ts'
import type { ObjectStore } from '../storage/objects/read/object-store.ts'

/** One chunk as it is read, one as it is framed, and the runtime's copy. */
export const STREAM_BYTES = 1.5 * MiB
const READER_BYTES = DEFAULT_READER_CACHE_BYTES * 1.5

/** `bytes` of cache, or less for a repository whose objects could not fill that much. */
export const contentBytes = (store: ObjectStore, bytes: number): number =>
  Math.min(bytes, 10 * store.packs.reduce((sum, pack) => sum + pack.bytes, 0))

export const planningBytes = (store: ObjectStore, { readsTrees = false } = {}): number =>
  0.25 * MiB + (readsTrees ? store.size * 50 + contentBytes(store, READER_BYTES) : store.size * 24)

/** For a pack that is put together from `loose` single entries, beside any whole stored packs. */
export const sendingBytes = (store: ObjectStore, loose: number, { inflates = true } = {}): number =>
  STREAM_BYTES +
  loose * 48 +
  (inflates ? Math.min(contentBytes(store, READER_BYTES), loose * 0.25 * MiB) : 0)
