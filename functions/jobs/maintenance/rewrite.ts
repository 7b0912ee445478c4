// A merge or a repack, from choosing its objects to putting its layer in the list.

import { listAll } from '../../../storage/bucket/bucket.ts'
import { discard } from '../../../storage/bucket/file-writer.ts'
import { packKey } from '../../../storage/bucket/keys.ts'
import { MissingFile } from '../../../storage/bucket/read.ts'
import { MiB } from '../../../storage/format/bytes.ts'
import { NOT_FOUND } from '../../../storage/format/id-table.ts'
import { idWords } from '../../../storage/format/object-id.ts'
import { RefTable } from '../../../storage/format/ref-table.ts'
import { type Layer, layerKeys } from '../../../storage/objects/layer.ts'
import { repacking } from '../../../storage/objects/needs.ts'
import { ObjectStore } from '../../../storage/objects/read/object-store.ts'
import { unchecked } from '../../../storage/objects/read/unchecked.ts'
import { Repack, type RepackState, repackScratch } from '../../../storage/objects/repack/repack.ts'
import { linksHold } from '../../../storage/repository/commit.ts'
import type { Repository } from '../../../storage/repository/repository.ts'
import { currentTips } from '../../../storage/repository/tips.ts'
import { neededObjects, ownObjects, repackGroups } from './groups.ts'

/** How often a prune tries to find a moment between pushes, in one step. */
const COMMIT_ATTEMPTS = 50

export interface Rewrite {
  kind: 'merge' | 'repack'
  /** The list as it was at the start. Later pushes add to it, and are left alone. */
  layers: Layer[]
  version: number
  firstLayer: number
  /** Whether a repack may drop what neither a ref nor the ref log reaches. */
  mayPrune: boolean
  /** Set once it is known that something is dropped. */
  prunes?: boolean
  repack?: RepackState
  /** Set once everything is written. `layer` is absent if nothing was kept. */
  result?: { layer?: Layer }
}

export const newRewrite = (
  { state }: Repository,
  kind: Rewrite['kind'],
  firstLayer = 0,
  mayPrune = true,
): Rewrite => ({
  kind,
  layers: state.layers,
  version: state.version,
  firstLayer,
  mayPrune,
})

/** True if a layer that it was to replace has been replaced by something else, such as a repair. */
function isOutdated({ layers, result }: Rewrite, { state }: Repository): boolean {
  const listed = new Set(state.layers.map(({ id }) => id))
  return !listed.has(result?.layer?.id ?? '') && layers.some(({ id }) => !listed.has(id))
}

const openStore = (repository: Repository, layers: Layer[], isPrivate = false): ObjectStore =>
  new ObjectStore(repository.storage.bucket, repository.hash, repository.id, layers, isPrivate)

/** For the first step, `repository` must be the snapshot that the rewrite was made from. */
async function writeStep(repository: Repository, rewrite: Rewrite): Promise<Rewrite> {
  // To sort its objects, a repack reads the index of a layer that it spares too.
  const read = rewrite.layers.slice(
    rewrite.kind === 'repack' && !rewrite.repack ? 0 : rewrite.firstLayer,
  )
  using _memory = await repository.storage.memory.reserve(repacking(rewrite.layers, read))
  let current: ObjectStore | undefined
  function open(): ObjectStore {
    current?.release()
    // A merge looks up only a few pages of the large layers, and those are likely to be cached.
    current = openStore(repository, rewrite.layers, rewrite.kind === 'repack')
    return current
  }
  let { prunes } = rewrite

  async function start(): Promise<Repack> {
    const store = open()
    const own = await ownObjects(store, rewrite.firstLayer)
    if (rewrite.kind === 'merge')
      return Repack.start(open, rewrite.firstLayer, [{ content: 'merged', objects: own }])
    const kept = rewrite.mayPrune ? own.within(await neededObjects(repository, store)) : own
    prunes = kept.count() < own.count()
    return Repack.start(open, rewrite.firstLayer, await repackGroups(repository, store, kept))
  }

  const repack = await (rewrite.repack ? Repack.resume(open, rewrite.repack) : start())
  const step = await repack.step()
  return {
    ...rewrite,
    prunes,
    repack: repack.state,
    result: step.done ? { layer: step.layer } : undefined,
  }
}

/**
 * `overtaken`: a push since the start needs something that was dropped. `crowded`: pushes kept
 * arriving between the check and the commit.
 */
type CommitOutcome = 'committed' | 'overtaken' | 'crowded'

async function commitRewrite(repository: Repository, rewrite: Rewrite): Promise<CommitOutcome> {
  const old = rewrite.layers.slice(rewrite.firstLayer).map(({ id }) => id)
  const layer = rewrite.result?.layer
  const isInPlace = !repository.state.layers.some(({ id }) => id === old[0])
  if (!rewrite.prunes || isInPlace) {
    await repository.coordinator.replaceLayers({ old, layer })
    return 'committed'
  }
  const kept = [...rewrite.layers.slice(0, rewrite.firstLayer), ...(layer ? [layer] : [])]
  let checkedVersion = rewrite.version
  let checkedLayers = kept.length
  for (let attempt = 0; attempt < COMMIT_ATTEMPTS; attempt++) {
    if (await repository.coordinator.replaceLayers({ old, layer, checkedVersion }))
      return 'committed'
    const changes = await repository.coordinator.changesSince(checkedVersion)
    if (!changes) continue
    const store = openStore(repository, [
      ...kept,
      ...changes.state.layers.slice(rewrite.layers.length),
    ])
    const [targets, ...links] = await Promise.all([
      unchecked(store).find(idWords(currentTips(new RefTable(changes.refs)))),
      ...store.layers.slice(checkedLayers).map((_, at) => linksHold(store, checkedLayers + at)),
    ])
    if (targets.includes(NOT_FOUND) || links.includes(false)) return 'overtaken'
    checkedVersion = changes.state.version
    checkedLayers = store.layers.length
  }
  return 'crowded'
}

/** What a rewrite has stored beside the listed packs. */
export const writtenKeys = ({ id }: Repository, { repack, result }: Rewrite): string[] =>
  result?.layer
    ? layerKeys(result.layer)
    : (repack?.packs ?? []).map(({ name }) => packKey(id, name))

/** Deletes a rewrite's scratch files, and `keys`. */
async function cleanUp(
  { id, storage: { bucket } }: Repository,
  { repack }: Rewrite,
  keys: string[] = [],
) {
  // A rewrite that needs no second step, and whose packs are under one upload part, has none.
  const mayHaveScratch = repack && (repack.planKey || repack.packs.some(({ bytes }) => bytes > MiB))
  if (mayHaveScratch)
    for await (const { key } of listAll(bucket, repackScratch(id, repack.id))) keys.push(key)
  if (keys.length > 0) await discard(bucket, keys)
}

/** Gives the newest state, and a rewrite that starts from it. */
export type RewritePlanner = () => Promise<[Repository, Rewrite]>

/**
 * Takes a rewrite one step on. `save` keeps its progress, or with undefined forgets it, and is false
 * if the task is no longer wanted. After `overtaken` it starts afresh, and after `crowded` it goes on.
 */
export async function stepRewrite(
  repository: Repository,
  saved: Rewrite | undefined,
  plan: RewritePlanner,
  save: (rewrite: Rewrite | undefined) => boolean,
): Promise<CommitOutcome | 'unfinished'> {
  const isResumable = saved?.repack && !isOutdated(saved, repository)
  const [source, start] = isResumable ? [repository, saved] : await plan()
  if (start.layers.length <= start.firstLayer) return 'committed'
  const rewrite = start.result
    ? start
    : await writeStep(source, start).catch((error) => {
        if (error instanceof MissingFile) save(undefined)
        throw error
      })
  if (!save(rewrite) || !rewrite.result) return 'unfinished'
  const outcome = await commitRewrite(source, rewrite)
  if (outcome === 'overtaken') save(undefined)
  await cleanUp(
    repository,
    rewrite,
    outcome === 'overtaken' ? writtenKeys(repository, rewrite) : [],
  )
  return outcome
}
