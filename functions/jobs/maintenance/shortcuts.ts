// When the shortcuts are made, and one step of making them.

import { LAYER_LIMITS } from '../../../storage/format/limits.ts'
import type { Oid } from '../../../storage/format/object-id.ts'
import { writeClosure } from '../../../storage/objects/derive/write-closure.ts'
import { extendLocator, unlocatedLayers } from '../../../storage/objects/derive/write-locator.ts'
import { pathRangeCount, writePathPack } from '../../../storage/objects/derive/write-path-packs.ts'
import type { StoredPack } from '../../../storage/objects/layer.ts'
import {
  countObjects,
  fitOneLayer,
  isRepacked,
  isSealed,
  leadingLayers,
} from '../../../storage/objects/layer.ts'
import { deriving, planning } from '../../../storage/objects/needs.ts'
import type { ObjectStore } from '../../../storage/objects/read/object-store.ts'
import type { OpenLayer } from '../../../storage/objects/read/open-layer.ts'
import { extendReachable, findClosure } from '../../../storage/objects/select/closures.ts'
import type { StoredClosure } from '../../../storage/objects/shortcuts.ts'
import { blobPacks } from '../../../storage/objects/write/whole-packs.ts'
import type { Repository } from '../../../storage/repository/repository.ts'
import { excerptsDue } from './excerpts.ts'
import { cloneTips } from './groups.ts'
import type { Joining, ShortcutsTask } from './record.ts'

/** Fewer sealed layers are searched as quickly by themselves. */
const LEAST_LOCATED_LAYERS = 2
/** Even while history is pouring in, a lookup should not have to read more layers than this. */
const MOST_UNLOCATED_LAYERS = 4
/** Path packs are made again once the sealed blobs that they lack are this share of them. */
const MOST_UNJOINED_SHARE = 1 / 4
/** Shares of a full layer's objects: what is worth a closure, and what one may lack before it is made again. */
const LEAST_CLOSURE_SHARE = 1 / 64
const MOST_DRIFT_SHARE = 1 / 256

async function isCurrent(
  store: ObjectStore,
  tips: Oid[],
  count: number,
): Promise<StoredClosure | undefined> {
  const covering = await findClosure(store, tips, count)
  if (covering?.stored.layers.length !== count) return undefined
  const { objects } = await extendReachable(store, covering.closure, covering.rest)
  const drift =
    objects.count(0, covering.closure.objects.capacity) - covering.closure.objects.count()
  return drift <= LAYER_LIMITS.objects * MOST_DRIFT_SHARE ? covering.stored : undefined
}

/**
 * Keeps a closure for the layers that merges leave alone, and one for those that repacks do too,
 * from which the first is quickly made again. Returns the repository as it is afterwards.
 */
export async function renewClosures(known: Repository): Promise<Repository> {
  let repository = known
  const tips = cloneTips(known)
  const counts = [isSealed, isRepacked].map(
    (passes) => leadingLayers(known.state.layers, passes).length,
  )
  const isWorth = (count: number): boolean =>
    countObjects(known.state.layers.slice(0, count)) >= LAYER_LIMITS.objects * LEAST_CLOSURE_SHARE
  const wanted = [...new Set(counts)].filter(isWorth)
  for (const count of wanted) {
    const store = repository.storeOf(known.state.layers)
    using _memory = await repository.storage.memory.reserve(planning(store))
    if (await isCurrent(store, tips, count)) continue
    const made = await writeClosure(store, tips, count)
    store.release()
    if (!made) continue
    const others =
      store.shortcuts.closures?.filter(
        ({ layers }) => layers.length !== count && wanted.includes(layers.length),
      ) ?? []
    const closures = [made, ...others].sort((a, b) => b.layers.length - a.layers.length)
    await repository.coordinator.setShortcuts({ closures })
    repository = await repository.latest()
  }
  return repository
}

const wantsLocator = (store: ObjectStore): boolean =>
  store.isLarge &&
  store.layers.filter(({ layer }) => isSealed(layer)).length >= LEAST_LOCATED_LAYERS &&
  unlocatedLayers(store).length > 0

/** The layers whose blobs are to be joined, if that is due. */
function layersToJoin(store: ObjectStore): OpenLayer[] | undefined {
  const sealed = store.layers.slice(
    0,
    leadingLayers(
      store.layers.map(({ layer }) => layer),
      isSealed,
    ).length,
  )
  const { layers = [], packs = [] } = store.shortcuts.pathPacks ?? {}
  const bytes = (all: StoredPack[]): number => all.reduce((sum, pack) => sum + pack.bytes, 0)
  const isDue = bytes(blobPacks(sealed.slice(layers.length))) > bytes(packs) * MOST_UNJOINED_SHARE
  return sealed.length > 1 && isDue ? sealed : undefined
}

/** A fork's own layers are on their way, and would make these useless. */
export async function shortcutsDue(
  repository: Repository,
  unfit?: Oid,
): Promise<'now' | 'when settled' | undefined> {
  const { objects, borrowsLayers, state } = repository
  if (borrowsLayers) return undefined
  if (wantsLocator(objects) && unlocatedLayers(objects).length >= MOST_UNLOCATED_LAYERS)
    return 'now'
  if (wantsLocator(objects) || layersToJoin(objects)) return 'when settled'
  const excerpts = await excerptsDue(repository, unfit)
  if (!excerpts) return undefined
  return excerpts.kind === 'checkout' && !fitOneLayer(state.layers) ? 'when settled' : 'now'
}

/** Extends the locator, or writes the next path pack. Returns the task as it goes on; undefined if neither was due. */
export async function stepShortcuts(
  repository: Repository,
  task: ShortcutsTask,
): Promise<ShortcutsTask | undefined> {
  const { id, coordinator, storage } = repository
  const store = repository.storeOf(repository.state.layers, { isPrivate: true })
  const due = task.isSettled ? layersToJoin(store) : undefined
  if (wantsLocator(store)) {
    using _memory = await storage.memory.reserve(deriving(store))
    await coordinator.setShortcuts({ locator: await extendLocator(store) })
    return task
  }
  if (!due) return undefined
  const isStillListed = task.joining?.layers.every((layer, at) => due[at]?.layer.id === layer)
  const { layers, ranges, done, packs }: Joining =
    task.joining && isStillListed
      ? task.joining
      : {
          layers: due.map(({ layer }) => layer.id),
          ranges: pathRangeCount(due),
          done: 0,
          packs: [],
        }
  if (done < ranges) {
    using _memory = await storage.memory.reserve(deriving(store))
    const pack = await writePathPack(store, due.slice(0, layers.length), done, ranges)
    return {
      ...task,
      joining: { layers, ranges, done: done + 1, packs: pack ? [...packs, pack] : packs },
    }
  }
  await coordinator.setShortcuts({ pathPacks: { id: packs[0].name, owner: id, layers, packs } })
  return { ...task, joining: undefined }
}
