// Walks of the commit graph. They read no object, and need the history index loaded.
import { Bitset } from '../../storage/format/bitset.ts'
import type { ByteString } from '../../storage/format/bytes.ts'
import { introducedLink } from '../../storage/format/layer-index.ts'
import type { CommitGraph } from '../../storage/objects/read/commit-graph.ts'
import type { ObjectStore } from '../../storage/objects/read/object-store.ts'
import { changeWord, forEachChange } from '../../storage/objects/select/changes.ts'
import { NodeQueue } from '../../storage/objects/select/node-queue.ts'
import { Reach } from '../../storage/objects/select/reach.ts'
import { pathHashes } from './history-index.ts'

export interface HistoryQuery {
  /** Only commits in which this file or folder differs from every parent. */
  path?: ByteString
  /** Leave out this commit and its history. */
  excluding?: number
  skip?: number
  limit: number
}

/** Asking for the folders above the path too makes a clash of 32-bit hashes rarer still. */
function changesAll(store: ObjectStore, node: number, hashes: number[]): boolean {
  return hashes.every((hash) => {
    let found = false
    forEachChange(store, node, (layer, row) => {
      found ||= changeWord(layer, 'paths', row) === hash
    })
    return found
  })
}

/** A page of commits in the order of `git log`: the newest of those whose child has been seen. */
export async function listHistory(
  store: ObjectStore,
  tip: number,
  { path = '', excluding, skip = 0, limit }: HistoryQuery,
): Promise<{ nodes: number[]; hasMore: boolean }> {
  const { graph } = store
  const hashes = pathHashes(path).slice(1).reverse()
  const excluded = excluding === undefined ? undefined : new Reach(graph, [excluding])
  const seen = new Bitset(graph.size)
  const oldestFirst = [tip]
  const nodes: number[] = []
  let skipped = 0
  for (let node = oldestFirst.pop(); node !== undefined; node = oldestFirst.pop()) {
    if (excluded && (await excluded.missed([node])).length === 0) continue
    if (changesAll(store, node, hashes) && skipped++ >= skip) {
      if (nodes.length === limit) return { nodes, hasMore: true }
      nodes.push(node)
    }
    for (const parent of graph.knownParents(node) ?? (await graph.parents(node))) {
      if (!seen.claim(parent)) continue
      const time = graph.time(parent)
      const older = oldestFirst.findLastIndex((queued) => graph.time(queued) < time)
      oldestFirst.splice(older + 1, 0, parent)
    }
  }
  return { nodes, hasMore: false }
}

/** Visits `tip` and its history, children before parents, until `isDone`. */
async function descend(
  graph: CommitGraph,
  tip: number,
  isDone: (node: number) => boolean | Promise<boolean>,
): Promise<number | undefined> {
  const seen = new Bitset(graph.size)
  const queue = new NodeQueue(graph)
  for (queue.push(tip); queue.generation > 0; ) {
    const node = queue.pop()
    const answer = isDone(node)
    if (answer && (await answer)) return node
    for (const parent of graph.knownParents(node) ?? (await graph.parents(node))) {
      if (seen.claim(parent)) queue.push(parent)
    }
  }
  return undefined
}

/** A best common ancestor; undefined for unrelated histories. */
export function mergeBase(graph: CommitGraph, a: number, b: number): Promise<number | undefined> {
  const reach = new Reach(graph, [a])
  return descend(graph, b, async (node) => (await reach.missed([node])).length === 0)
}

export interface LastChange {
  node: number
  /** What the commit put at the path, if its own layer holds that. */
  object?: number
}

/**
 * For each path hash, the last commit in `tip`'s history that changed it. Its object is nearly
 * always the one that `tip` has there, but a merge may have discarded the change.
 */
export async function lastChanges(
  store: ObjectStore,
  tip: number,
  hashes: Iterable<number>,
): Promise<Map<number, LastChange>> {
  const wanted = new Set(hashes)
  const found = new Map<number, LastChange>()
  await descend(store.graph, tip, (node) => {
    forEachChange(store, node, (layer, row) => {
      const hash = changeWord(layer, 'paths', row)
      if (!wanted.delete(hash)) return
      const link = introducedLink(changeWord(layer, 'introduced', row))
      const isOwn = link < layer.layer.index.objects
      found.set(hash, { node, object: isOwn ? layer.firstObject + link : undefined })
    })
    return wanted.size === 0
  })
  return found
}
