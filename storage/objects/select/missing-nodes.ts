import { Bitset } from '../../format/bitset.ts'
import type { NodeNumber } from '../../format/numbers.ts'
import type { CommitGraph } from '../read/commit-graph.ts'
import { NodeQueue } from './node-queue.ts'

/** Commits whose parents a shallow client lacks: before this fetch, and once it is done. */
export interface Grafts {
  before: ReadonlySet<NodeNumber>
  after: ReadonlySet<NodeNumber>
}

export const NO_GRAFTS: Grafts = { before: new Set(), after: new Set() }

export interface MissingNodes {
  /** What the wants reach and the haves do not. Newest generation first, if there were haves. */
  nodes: NodeNumber[]
  /** Nodes that the haves reach, at least as far down as `nodes` and their parents. */
  common: Bitset
}

export async function findMissingNodes(
  graph: CommitGraph,
  wants: NodeNumber[],
  haves: NodeNumber[],
  grafts: Grafts = NO_GRAFTS,
): Promise<MissingNodes> {
  const seen = new Bitset(graph.size)
  const common = new Bitset(graph.size)
  if (haves.length === 0) {
    const nodes = wants.filter((node) => seen.claim(node))
    for (const node of nodes) {
      if (grafts.after.has(node)) continue
      for (const parent of graph.knownParents(node) ?? (await graph.parents(node))) {
        if (seen.claim(parent)) nodes.push(parent)
      }
    }
    return { nodes, common }
  }

  // Both sides descend together, so a node's side is settled by the time it leaves the queue.
  const queue = new NodeQueue(graph)
  let wanted = 0
  const visit = (node: NodeNumber, isCommon: boolean): void => {
    const isNew = seen.claim(node)
    if (isNew) queue.push(node)
    if (!isCommon) wanted += Number(isNew)
    else if (common.claim(node) && !isNew) wanted--
  }
  for (const node of haves) visit(node, true)
  for (const node of wants) visit(node, false)
  const nodes: NodeNumber[] = []
  while (wanted > 0) {
    const node = queue.pop()
    const isCommon = common.has(node)
    if (!isCommon) {
      wanted--
      nodes.push(node)
    }
    if ((isCommon ? grafts.before : grafts.after).has(node)) continue
    for (const parent of graph.knownParents(node) ?? (await graph.parents(node))) {
      visit(parent, isCommon)
    }
  }
  return { nodes, common }
}
