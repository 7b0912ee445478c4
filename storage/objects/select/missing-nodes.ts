import { Bitset } from '../../format/bitset.ts'
import { NODE } from '../../format/layer-index.ts'
import type { NodeNumber } from '../../format/numbers.ts'
import type { CommitGraph } from '../read/commit-graph.ts'
import { PendingNodes } from './pending-nodes.ts'

/** Commits whose parents a shallow client lacks: before this fetch, and once it is done. */
export interface Grafts {
  before: ReadonlySet<NodeNumber>
  after: ReadonlySet<NodeNumber>
}

export const NO_GRAFTS: Grafts = { before: new Set(), after: new Set() }

export interface MissingNodes {
  /** What the wants reach and the haves do not. */
  nodes: Bitset
  tags: NodeNumber[]
  /** How many changes `nodes` have. */
  changes: number
  /** Nodes that the haves reach, at least as far down as `nodes` and their parents. */
  common: Bitset
  /** The lowest generation at which the wants' history joins that of the haves, or ends. */
  floor: number
}

/** `stopsAt` is for a walk with no haves. */
export interface WalkLimits {
  haves?: NodeNumber[]
  grafts?: Grafts
  /** Nodes that are left out, with all that only they lead to. */
  stopsAt?: (node: NodeNumber) => boolean
}

/** Both sides descend together, so a node's side is settled by the time it is visited. */
export async function findMissingNodes(
  graph: CommitGraph,
  wants: NodeNumber[],
  { haves = [], grafts = NO_GRAFTS, stopsAt }: WalkLimits = {},
): Promise<MissingNodes> {
  const [seen, common, nodes] = [0, 1, 2].map(() => new Bitset(graph.size))
  const missing: MissingNodes = {
    nodes,
    common,
    tags: [],
    changes: 0,
    floor: Number.POSITIVE_INFINITY,
  }
  const pending = new PendingNodes(graph)
  let wanted = 0
  function visit(node: NodeNumber, isCommon: boolean): void {
    if (!isCommon) missing.floor = Math.min(missing.floor, graph.generation(node))
    const isNew = seen.claim(node)
    if (isNew && stopsAt?.(node)) return
    if (isNew) pending.add(node)
    if (!isCommon) wanted += Number(isNew)
    else if (common.claim(node) && !isNew) wanted--
  }
  for (const node of haves) visit(node, true)
  for (const node of wants) visit(node, false)

  while (wanted > 0) {
    const node = pending.pop() as NodeNumber
    const isCommon = common.has(node)
    const isCut = (isCommon ? grafts.before : grafts.after).has(node)
    const parents = isCut ? [] : (graph.knownParents(node) ?? (await graph.parents(node)))
    for (const parent of parents) visit(parent, isCommon)
    if (isCommon) continue
    wanted--
    nodes.add(node)
    missing.changes += graph.field(node, NODE.changeCount)
    if (!graph.isTag(node)) continue
    graph.keep(node)
    missing.tags.push(node)
  }
  return missing
}
