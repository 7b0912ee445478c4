import { discard } from '../bucket/file-writer.ts'
import { NOT_FOUND } from '../format/id-table.ts'
import { InvalidData } from '../format/invalid-data.ts'
import { idWords, randomName } from '../format/object-id.ts'
import { type Layer, layerKeys } from '../objects/layer.ts'
import type { ObjectStore } from '../objects/read/object-store.ts'
import { searchLayers } from '../objects/read/open-layer.ts'
import { unchecked } from '../objects/read/unchecked.ts'
import type { Transaction } from '../refs/transaction.ts'
import type { Repository } from './repository.ts'

export type RefChange = Omit<Transaction, 'id' | 'prunes'>

/** Whether all that a layer names outside itself is in the layers below it. Readers look nowhere else. */
export async function linksHold({ layers, hash }: ObjectStore, at: number): Promise<boolean> {
  const { index, start, below } = layers[at]
  const { length } = index.layout
  await index.loadSections('outerNodes', 'outerObjects')
  const ids = new Uint32Array(length.outerNodes + length.outerObjects)
  index.copy(start.outerNodes, length.outerNodes, ids)
  index.copy(start.outerObjects, length.outerObjects, ids, length.outerNodes)
  return !(await searchLayers(below, 'objects', ids, hash)).includes(NOT_FOUND)
}

async function survivedPrune(
  repository: Repository,
  { layer, updates }: RefChange,
): Promise<boolean> {
  const store = layer ? repository.objects.with(layer) : repository.objects
  const targets = updates.flatMap(({ target }) => (target ? [target.oid] : []))
  if ((await unchecked(store).find(idWords(targets))).includes(NOT_FOUND)) return false
  return !layer || linksHold(store, store.layers.length - 1)
}

export const discardLayer = (repository: Repository, layer: Layer): Promise<void> =>
  discard(repository.storage.bucket, layerKeys(layer))

/**
 * Commits ref updates, and the stored layer that they need, all checked against `repository`.
 * Returns each update's refusal, or null.
 */
export async function commitRefs(
  repository: Repository,
  change: RefChange,
): Promise<(string | null)[]> {
  const id = randomName()
  for (let checked = repository; ; ) {
    const result = await checked.coordinator.commit({ ...change, id, prunes: checked.state.prunes })
    if (result.outcome === 'done') return result.refusals
    if (result.outcome === 'swept') throw new InvalidData('the push took too long; push again')
    checked = await checked.latest()
    if (!(await survivedPrune(checked, change))) {
      throw new InvalidData('objects that the push builds on were pruned meanwhile; push again')
    }
  }
}
