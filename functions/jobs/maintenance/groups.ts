// Which objects a repack keeps, and which pack each goes to.

import { Bitset } from '../../../storage/format/bitset.ts'
import type { Oid } from '../../../storage/format/object-id.ts'
import { HEADS, TAGS } from '../../../storage/format/ref-name.ts'
import type { Ref } from '../../../storage/format/ref-table.ts'
import type { ObjectStore } from '../../../storage/objects/read/object-store.ts'
import type { Group } from '../../../storage/objects/repack/plan.ts'
import { extendReachable, selectReachable } from '../../../storage/objects/select/closures.ts'
import { BLOBLESS } from '../../../storage/objects/select/selection.ts'
import type { Repository } from '../../../storage/repository/repository.ts'
import { currentTips, formerTips, retainedTips } from '../../../storage/repository/tips.ts'
import { storedRefs } from '../../../storage/repository/unchecked.ts'
import { ANONYMOUS } from '../../access/caller.ts'
import { RepositoryView } from '../../access/repository-view.ts'

/** What an ordinary clone asks for: the branches and tags that are hidden from nobody. */
export function cloneRefs(repository: Repository): Ref[] {
  const view = new RepositoryView(repository, ANONYMOUS)
  return [...view.refs(HEADS), ...view.refs(TAGS)]
}

export const cloneTips = (repository: Repository): Oid[] => [
  ...new Set(cloneRefs(repository).map(({ oid }) => oid)),
]

/** The tips of all other refs, and with `orFormer` those of the ref log. */
export async function otherTips(repository: Repository, orFormer: boolean): Promise<Oid[]> {
  const all = orFormer ? await retainedTips(repository) : currentTips(storedRefs(repository))
  return [...new Set(all).difference(new Set(cloneTips(repository)))]
}

/** The oldest copies among the objects of the layers from `firstLayer` on, numbered from that layer's first. */
export async function ownObjects(store: ObjectStore, firstLayer: number): Promise<Bitset> {
  const first = store.layers[firstLayer].firstObject
  const objects = new Bitset(store.size - first)
  const loads = store.layers.slice(firstLayer).map(async (open) => {
    const own = open.layer.index.objects - open.layer.index.appended
    await store.resolve(open, new Uint8Array(own).keys())
    for (let position = 0; position < own; position++) {
      const object = open.firstObject + position
      if (store.target(open, position) === object) objects.add(object - first)
    }
  })
  await Promise.all(loads)
  return objects
}

/**
 * Sorts `own`, which are among the first of the store's objects. A full clone is then the first two
 * groups, and a blobless one the first. With `mayPrune`, what neither a ref nor the ref log reaches is left out.
 */
export async function repackGroups(
  repository: Repository,
  store: ObjectStore,
  own: Bitset,
  mayPrune: boolean,
): Promise<Group[]> {
  const tips = cloneTips(repository)
  const history = (await selectReachable(store, tips, BLOBLESS)).compact()
  const cloned = (await selectReachable(store, tips)).compact()
  const reachable = await extendReachable(store, cloned, await otherTips(repository, false))
  const kept = mayPrune
    ? own.within((await extendReachable(store, reachable, await formerTips(repository))).objects)
    : own
  return [
    { content: 'history', objects: kept.within(history.objects) },
    { content: 'blobs', objects: kept.within(cloned.objects).without(history.objects) },
    { content: 'other', objects: kept.within(reachable.objects).without(cloned.objects) },
    { content: 'unreachable', objects: kept.without(reachable.objects) },
  ]
}
