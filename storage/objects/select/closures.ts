// A stored closure answers for old history, so that a clone walks only what has come since.

import { indexKey } from '../../bucket/keys.ts'
import type { Closure } from '../../format/closure.ts'
import { decodeClosure } from '../../format/closure.ts'
import { NOT_FOUND } from '../../format/id-table.ts'
import type { Oid } from '../../format/object-id.ts'
import { idWords } from '../../format/object-id.ts'
import { isolateCache } from '../../memory/isolate-cache.ts'
import type { ObjectStore } from '../read/object-store.ts'
import { unchecked } from '../read/unchecked.ts'
import type { StoredClosure } from '../shortcuts.ts'
import { readShortcut } from '../shortcuts.ts'
import { findMissingNodes } from './missing-nodes.ts'
import { findWants, selectObjects } from './select-objects.ts'
import type { ObjectFilter, Reached } from './selection.ts'
import { NO_FILTER, type Selection } from './selection.ts'

async function readClosure(
  store: ObjectStore,
  stored: StoredClosure,
): Promise<Closure | undefined> {
  const key = indexKey(stored.owner, stored.id)
  const known = isolateCache.get(key) as Closure | undefined
  if (known) return known
  const bytes = await readShortcut(store.bucket, stored, {
    offset: 0,
    length: stored.bytes,
    checksum: stored.checksum,
  })
  if (!bytes) return undefined
  const { endObject } = store.layers[stored.layers.length - 1]
  const closure = decodeClosure(bytes, store.hash, endObject)
  isolateCache.set(key, closure, 2 * bytes.length + closure.objects.bytes + closure.history.bytes)
  return closure
}

/** If `oids` reach every head: those of them that are not among the closure's tips. */
async function reachHeads(
  store: ObjectStore,
  closure: Closure,
  oids: readonly Oid[],
): Promise<Oid[] | undefined> {
  const { graph, hash } = store
  const heads = new Set<number>()
  const note = (tip: number): void =>
    void (tip !== NOT_FOUND && tip < closure.heads && heads.add(tip))
  const ids = idWords(oids)
  const rest = oids.filter((_, at) => {
    const tip = closure.tips.find(ids, at * hash.words)
    note(tip)
    return tip === NOT_FOUND
  })
  if (heads.size < closure.heads) {
    const nodes = [...(await unchecked(store).findNodes(idWords(rest)))].filter(
      (node) => node !== NOT_FOUND,
    )
    await findMissingNodes(graph, nodes, {
      stopsAt(node) {
        const isInside = closure.objects.has(graph.object(node))
        if (isInside) note(closure.tips.find(graph.id(node)))
        return isInside || heads.size === closure.heads
      },
    })
  }
  return heads.size === closure.heads ? rest : undefined
}

/** Starts the read that `findClosure` will need. */
export async function warmClosure(store: ObjectStore): Promise<void> {
  const [largest] = store.shortcuts.closures ?? []
  if (largest) await readClosure(store, largest)
}

export interface Covering {
  closure: Closure
  stored: StoredClosure
  /** The ids that are not among its tips. */
  rest: Oid[]
}

/** The largest stored closure that `oids` reach all of, among those of at most `mostLayers`. */
export async function findClosure(
  store: ObjectStore,
  oids: readonly Oid[],
  mostLayers = store.layers.length,
): Promise<Covering | undefined> {
  for (const stored of store.shortcuts.closures ?? []) {
    const closure = stored.layers.length <= mostLayers && (await readClosure(store, stored))
    const rest = closure && (await reachHeads(store, closure, oids))
    if (closure && rest) return { closure, stored, rest }
  }
  return undefined
}

/** Whether a closure knows what the filter lets through. */
export const suitsClosure = ({ types, blobLimit, treeDepth }: ObjectFilter): boolean =>
  types.length === NO_FILTER.types.length &&
  treeDepth === NO_FILTER.treeDepth &&
  (blobLimit === NO_FILTER.blobLimit || blobLimit === 0)

export const reachedUnder = (
  { objects, history, attributes }: Closure,
  filter: ObjectFilter,
): Reached => ({
  objects: filter.blobLimit === 0 ? history : objects,
  attributes,
})

/** Everything that these ids reach. Ids that are not stored are passed over. */
export async function selectReachable(
  store: ObjectStore,
  oids: readonly Oid[],
  filter = NO_FILTER,
): Promise<Selection> {
  const covering = suitsClosure(filter) ? await findClosure(store, oids) : undefined
  if (!covering) await store.graph.loadWhole()
  const { wants } = await findWants(unchecked(store), covering?.rest ?? oids)
  return selectObjects(store, {
    wants,
    filter,
    base: covering && reachedUnder(covering.closure, filter),
  })
}

/** `base`, and everything that these ids reach. */
export async function extendReachable(
  store: ObjectStore,
  base: Reached,
  oids: readonly Oid[],
): Promise<Selection> {
  return selectObjects(store, { wants: (await findWants(unchecked(store), oids)).wants, base })
}
