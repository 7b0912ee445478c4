import { MiB } from '../format/bytes.ts'
import { LruCache } from './lru-cache.ts'

export const MOST_CACHE_BYTES = 32 * MiB

/** Plain values only: a stream or promise dies with the request that made it. */
export const isolateCache = new LruCache<string, unknown>(MOST_CACHE_BYTES)
