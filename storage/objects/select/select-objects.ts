import { NOT_FOUND } from '../../format/id-table.ts'
import { IS_ATTRIBUTES, IS_TREE, introducedDepth, NODE } from '../../format/layer-index.ts'
import type { NodeNumber, ObjectNumber } from '../../format/numbers.ts'
import { COMMIT, TREE } from '../../format/object.ts'
import { idWords, type Oid } from '../../format/object-id.ts'
import type { ObjectFinder } from '../read/object-finder.ts'
import type { ObjectStore } from '../read/object-store.ts'
import { unchecked } from '../read/unchecked.ts'
import { changedObject, changeWord, forEachChange, loadChanges } from './changes.ts'
import { findMissingNodes, type Grafts, NO_GRAFTS } from './missing-nodes.ts'
import { NO_FILTER, type ObjectFilter, Selection } from './selection.ts'
import { type TreePair, walkTrees } from './walk-trees.ts'

/** Past this many changes, working out what the receiver holds saves little and costs memory. */
const MOST_COMPARED_CHANGES = 100_000

/** Things asked for by id: commits and tags as nodes, trees and blobs as object numbers. */
export interface Wants {
  nodes: NodeNumber[]
  objects: ObjectNumber[]
}

export interface SelectRequest {
  wants: Wants
  /** Commits that the receiver has, with all that they reach down to its grafts. */
  haves?: NodeNumber[]
  grafts?: Grafts
  filter?: ObjectFilter
}

/** Sorts ids into nodes and other objects, and lists those that are neither. */
export async function findWants(finder: ObjectFinder, oids: readonly Oid[]) {
  const nodes = await finder.findNodes(idWords(oids))
  const others = oids.filter((_, at) => nodes[at] === NOT_FOUND)
  const objects = others.length > 0 ? await finder.find(idWords(others)) : new Int32Array(0)
  const found = (numbers: Int32Array): number[] => [...numbers.filter((each) => each !== NOT_FOUND)]
  const wants: Wants = { nodes: found(nodes), objects: found(objects) }
  return { wants, missing: others.filter((_, at) => objects[at] === NOT_FOUND) }
}

/** Everything that these ids reach. Ids that are not stored are passed over. */
export async function selectReachable(
  store: ObjectStore,
  oids: readonly Oid[],
  filter = NO_FILTER,
): Promise<Selection> {
  await store.graph.loadWhole()
  return selectObjects(store, { wants: (await findWants(unchecked(store), oids)).wants, filter })
}

export async function selectObjects(
  store: ObjectStore,
  request: SelectRequest,
): Promise<Selection> {
  const { wants, haves = [], grafts = NO_GRAFTS, filter = NO_FILTER } = request
  const { graph } = store
  const selection = new Selection(store, filter)
  const { nodes } = await findMissingNodes(graph, wants.nodes, haves, grafts)
  const tags = nodes.filter((node) => graph.isTag(node))
  const commits = tags.length > 0 ? nodes.filter((node) => !graph.isTag(node)) : nodes

  selection.nodes = nodes
  if (!filter.types.includes(COMMIT)) {
    const asked = new Set(wants.nodes)
    for (const tag of tags) asked.add(await graph.peel(tag))
    selection.nodes = nodes.filter((node) => graph.isTag(node) || asked.has(node))
  }
  for (const node of selection.nodes) selection.objects.add(graph.object(node))

  // With a depth filter, an object that was not met may still be one that the receiver lacks.
  const compares = haves.length > 0 && !Number.isFinite(filter.treeDepth)
  const { cut = [], joined = [] } =
    grafts.after.size === 0
      ? { joined: commits }
      : Object.groupBy(commits, (node) => (grafts.after.has(node) ? 'cut' : 'joined'))
  if (selection.takesTrees || selection.takesBlobs) {
    await selectWholeTrees(store, selection, cut, compares ? haves : [])
    await selectChanges(store, selection, joined, compares)
  }
  const named = (await graph.roots(tags)).filter((object) => object >= 0)
  await selectNamed(store, selection, [...wants.objects, ...named])
  await selection.applyBlobLimit()
  return selection
}

/** For commits whose parents are not sent. They are compared with the receiver's newest commit. */
async function selectWholeTrees(
  store: ObjectStore,
  selection: Selection,
  commits: NodeNumber[],
  haves: NodeNumber[],
): Promise<void> {
  if (commits.length === 0) return
  const { graph } = store
  const distance = (node: NodeNumber): number =>
    Math.abs(graph.generation(node) - graph.generation(commits[0]))
  const nearest = haves.toSorted((a, b) => distance(a) - distance(b)).slice(0, 1)
  const roots = await graph.roots([...commits, ...nearest])
  const held = nearest.length > 0 ? (roots.pop() as ObjectNumber) : -1
  if (held >= 0) selection.held.add(held)
  for (const root of roots) {
    selection.offer(root, true, 0)
    if (held >= 0) selection.earlier.set(root, held)
  }
  await walkTrees(
    store,
    selection,
    roots.map((root): TreePair => [root, held]),
    1,
  )
}

/** For commits whose parents are sent or held: only the paths that they change. */
async function selectChanges(
  store: ObjectStore,
  selection: Selection,
  commits: NodeNumber[],
  mayCompare: boolean,
): Promise<void> {
  const changes = commits.reduce((sum, node) => sum + store.graph.field(node, NODE.changeCount), 0)
  const compares = mayCompare && changes <= MOST_COMPARED_CHANGES
  await loadChanges(store, commits, compares ? ['introduced', 'replaced'] : ['introduced'])
  const { held, met, earlier } = selection
  // Oldest first: whatever a commit replaces has by then been met, unless the receiver holds it.
  for (let at = commits.length - 1; at >= 0; at--) {
    if (compares) {
      forEachChange(store, commits[at], (layer, row) => {
        const old = changedObject(store, layer, changeWord(layer, 'replaced', row))
        if (old >= 0 && !met.has(old)) held.add(old)
      })
    }
    forEachChange(store, commits[at], (layer, row) => {
      const word = changeWord(layer, 'introduced', row)
      const object = changedObject(store, layer, word)
      if (object < 0) return
      selection.offer(object, (word & IS_TREE) !== 0, introducedDepth(word))
      if (word & IS_ATTRIBUTES) selection.attributes.add(object)
      if (!compares) return
      const old = changedObject(store, layer, changeWord(layer, 'replaced', row))
      const origin = old >= 0 && held.has(old) ? old : earlier.get(old)
      if (origin !== undefined) earlier.set(object, origin)
    })
  }
}

/** Trees and blobs that were asked for, or that a tag names. As in Git, their children are at depth 0. */
async function selectNamed(store: ObjectStore, selection: Selection, objects: ObjectNumber[]) {
  if (objects.length === 0) return
  await store.loadEntries(objects)
  for (const object of objects) selection.objects.add(object)
  const trees = objects.filter((object) => store.type(object) === TREE)
  await walkTrees(
    store,
    selection,
    trees.map((tree): TreePair => [tree, -1]),
    0,
  )
}
