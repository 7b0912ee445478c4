// A round trip to the bucket costs as much as a megabyte from it. So a request begins by reading, all
// at once, what it is likely to need: excerpts, and whole the small layers that have come since.

import type { Bucket } from '../../bucket/bucket.ts'
import { readSpan } from '../../bucket/read.ts'
import { KiB } from '../../format/bytes.ts'
import { isolateCache } from '../../memory/isolate-cache.ts'
import { isSealed } from '../layer.ts'
import type { ExcerptName } from '../shortcuts.ts'
import { readExcerpt } from './excerpt.ts'
import { SMALL_INDEX_BYTES } from './index-reader.ts'
import type { ObjectStore } from './object-store.ts'
import type { OpenPack } from './open-layer.ts'

/** A wider checkout is read only by those who want all of it. */
const MOST_COMPACT_BYTES = 800 * KiB
const SMALL_PACK_BYTES = 96 * KiB
/** With the excerpts, their reads should make two round trips at most. */
const MOST_WARMED_LAYERS = 4

export const hasCompactCheckout = ({ shortcuts }: ObjectStore): boolean =>
  (shortcuts.checkout?.spans.tip?.length ?? Number.POSITIVE_INFINITY) <= MOST_COMPACT_BYTES

async function holdPack(bucket: Bucket, pack: OpenPack): Promise<void> {
  const { key, bytes } = pack
  pack.data ??=
    (isolateCache.get(key) as Uint8Array | undefined) ??
    (await readSpan(bucket, key, { offset: 0, length: bytes }))
  isolateCache.set(key, pack.data, bytes)
}

/** With `readsObjects`, the small layers' packs come too. It must end before any object is read. */
export async function warm(
  store: ObjectStore,
  names: ExcerptName[],
  readsObjects = true,
): Promise<void> {
  const small = store.layers
    .filter(({ layer }) => !isSealed(layer))
    .filter(({ index }) => index.layout.words * 4 <= SMALL_INDEX_BYTES)
    .slice(-MOST_WARMED_LAYERS)
  const packs = readsObjects
    ? small.flatMap((layer) => layer.packs).filter(({ bytes }) => bytes <= SMALL_PACK_BYTES)
    : []
  const [excerpts] = await Promise.all([
    Promise.all(names.map((name) => readExcerpt(store, name))),
    ...small.map(({ index }) => index.loadSections('header')),
    ...packs.slice(-MOST_WARMED_LAYERS).map((pack) => holdPack(store.bucket, pack)),
  ])
  for (const excerpt of excerpts) if (excerpt) store.useExcerpt(excerpt)
}
