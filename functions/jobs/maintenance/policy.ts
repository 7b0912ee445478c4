// When to merge, when to repack, and how far down.

import { KiB } from '../../../storage/format/bytes.ts'
import type { StoredPack } from '../../../storage/objects/layer.ts'
import { type Layer, layerBytes } from '../../../storage/objects/layer.ts'
import { planning } from '../../../storage/objects/needs.ts'
import { selectReachable } from '../../../storage/objects/select/select-objects.ts'
import type { Repository } from '../../../storage/repository/repository.ts'
import { cloneTips, neededObjects } from './groups.ts'

/** A lookup reads every layer, and only six reads can be in flight at once. */
const MOST_LAYERS_WHEN_QUIET = 4
const MOST_LAYERS_WHEN_BUSY = 8
/** Each layer is kept this many times the size of all that follow it. */
const GROWTH = 4
/** A layer this large that repeats older objects is merged at once, which drops the repeats. */
const LEAST_WASTE_BYTES = 64 * KiB
/** A repack is due once this share of a clone cannot come from pre-built packs. */
const MOST_INLINE_SHARE = 0.03
/**
 * A repack leaves the first layer alone only if it is this many times the size of all above it. A layer
 * holds a whole copy of each file that it changes, so this bounds what a clone takes in excess.
 */
const LEAST_SPARED_RATIO = 8

const isCloned = ({ content }: StoredPack): boolean => content === 'history' || content === 'blobs'
const isRepacked = ({ packs }: Layer): boolean =>
  packs.every(({ content }) => content !== 'pushed' && content !== 'merged')

/** The first of the layers to merge with all after it; undefined if no merge is due. */
export function mergeStart(layers: Layer[], isQuiet: boolean): number | undefined {
  const wasteful = layers.findIndex(
    (layer, at) => at > 0 && layer.distinctThrough === 0 && layerBytes(layer) >= LEAST_WASTE_BYTES,
  )
  if (layers.length <= (isQuiet ? MOST_LAYERS_WHEN_QUIET : MOST_LAYERS_WHEN_BUSY)) {
    return isQuiet && wasteful > 0 ? wasteful : undefined
  }
  let start = layers.length - 1
  let bytes = layerBytes(layers[start])
  // The first layer, and one that a repack has put on it, are left to repacks.
  const lowest = isRepacked(layers[1]) ? 2 : 1
  while (
    start > lowest &&
    (start >= MOST_LAYERS_WHEN_QUIET || layerBytes(layers[start - 1]) < bytes * GROWTH)
  ) {
    bytes += layerBytes(layers[--start])
  }
  return start
}

/** Estimates, from each pack's size and the share of its objects that a clone takes. */
export interface CloneCost {
  cloneBytes: number
  /** What a client that accepts URIs downloads from them. */
  prebuiltBytes: number
  wantsRepack: boolean
}

export async function assessClone(repository: Repository): Promise<CloneCost> {
  const store = repository.objects
  const least = repository.settings.packUriMinBytes
  const { objects } = await selectReachable(store, cloneTips(repository))
  let [cloneBytes, prebuiltBytes, improvable] = [0, 0, 0]
  for (const pack of store.packs) {
    const { first, objects: count, bytes } = pack
    const taken = objects.count(first, first + count)
    const share = Math.round((bytes * taken) / count)
    cloneBytes += share
    if (taken === count && bytes >= least) prebuiltBytes += bytes
    // A pushed pack may serve a full clone, but never a blobless one.
    if (taken < count || !isCloned(pack)) improvable += share
  }
  const wantsRepack =
    cloneBytes >= least && improvable > Math.max(least / 2, cloneBytes * MOST_INLINE_SHARE)
  return { cloneBytes, prebuiltBytes, wantsRepack }
}

/** Whether the first layer is large, and as a repack would make it. */
export async function maySpareFirstLayer(
  repository: Repository,
  mayPrune: boolean,
): Promise<boolean> {
  const { layers } = repository.state
  if (repository.borrowsLayers || layers.length < 2 || !isRepacked(layers[0])) return false
  const [first, ...above] = layers.map(layerBytes)
  if (first < LEAST_SPARED_RATIO * above.reduce((sum, bytes) => sum + bytes)) return false
  const store = repository.objects
  using _memory = await repository.storage.memory.reserve(planning(store))
  const cloned = (await selectReachable(store, cloneTips(repository))).objects
  const needed = mayPrune ? await neededObjects(repository, store) : undefined
  store.release()
  return store.layers[0].packs.every((pack) => {
    const range = [pack.first, pack.first + pack.objects] as const
    if (needed && needed.count(...range) < pack.objects) return false
    return cloned.count(...range) === (isCloned(pack) ? pack.objects : 0)
  })
}
