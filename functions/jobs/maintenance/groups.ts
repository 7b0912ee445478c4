// Which objects a repack keeps, and which pack each goes to.

import { Bitset } from '../../../storage/format/bitset.ts'
import { COMMIT, TAG, TREE } from '../../../storage/format/object.ts'
import type { Oid } from '../../../storage/format/object-id.ts'
import { HEADS, TAGS } from '../../../storage/format/ref-name.ts'
import type { ObjectStore } from '../../../storage/objects/read/object-store.ts'
import type { Group } from '../../../storage/objects/repack/plan.ts'
import { selectReachable } from '../../../storage/objects/select/select-objects.ts'
import { NO_FILTER } from '../../../storage/objects/select/selection.ts'
import type { Repository } from '../../../storage/repository/repository.ts'
import { currentTips, retainedTips } from '../../../storage/repository/tips.ts'
import { storedRefs } from '../../../storage/repository/unchecked.ts'
import { ANONYMOUS } from '../../access/caller.ts'
import { RepositoryView } from '../../access/repository-view.ts'

/** What an ordinary clone asks for: the branches and tags that are hidden from nobody. */
export function cloneTips(repository: Repository): Oid[] {
  const view = new RepositoryView(repository, ANONYMOUS)
  return [...new Set([...view.refs(HEADS), ...view.refs(TAGS)].map(({ oid }) => oid))]
}

/** The oldest copies among the objects of the layers from `firstLayer` on. */
export async function ownObjects(store: ObjectStore, firstLayer: number): Promise<Bitset> {
  const objects = new Bitset(store.size)
  const loads = store.layers.slice(firstLayer).map(async (open) => {
    const own = open.layer.index.objects - open.layer.index.appended
    await store.resolve(open, new Uint8Array(own).keys())
    for (let position = 0; position < own; position++) {
      const object = open.firstObject + position
      if (store.target(open, position) === object) objects.add(object)
    }
  })
  await Promise.all(loads)
  return objects
}

/** Every object that a ref or the ref log reaches. */
export async function neededObjects(repository: Repository, store: ObjectStore): Promise<Bitset> {
  return (await selectReachable(store, await retainedTips(repository))).objects
}

/** Sorts `kept`. A full clone is then the first two groups, and a blobless one the first. */
export async function repackGroups(
  repository: Repository,
  store: ObjectStore,
  kept: Bitset,
): Promise<Group[]> {
  const tips = cloneTips(repository)
  const history = await selectReachable(store, tips, { ...NO_FILTER, types: [COMMIT, TREE, TAG] })
  const cloned = await selectReachable(store, tips)
  const reachable = await selectReachable(store, currentTips(storedRefs(repository)))
  return [
    { content: 'history', objects: kept.within(history.objects) },
    { content: 'blobs', objects: kept.within(cloned.objects).without(history.objects) },
    { content: 'other', objects: kept.within(reachable.objects).without(cloned.objects) },
    { content: 'unreachable', objects: kept.without(reachable.objects) },
  ]
}
