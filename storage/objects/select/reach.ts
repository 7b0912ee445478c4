import { Bitset } from '../../format/bitset.ts'
import type { NodeNumber } from '../../format/numbers.ts'
import type { CommitGraph } from '../read/commit-graph.ts'
import { PendingNodes } from './pending-nodes.ts'

/** Which nodes a set of tips reaches. It walks only as far down as a question needs. */
export class Reach {
  readonly #graph: CommitGraph
  readonly #reached: Bitset
  readonly #pending: PendingNodes

  constructor(graph: CommitGraph, tips: Iterable<NodeNumber> = []) {
    this.#graph = graph
    this.#reached = new Bitset(graph.size)
    this.#pending = new PendingNodes(graph)
    this.add(tips)
  }

  add(tips: Iterable<NodeNumber>): void {
    for (const tip of tips) if (this.#reached.claim(tip)) this.#pending.add(tip)
  }

  /** True if the walk so far has come to `node`. */
  hasReached(node: NodeNumber): boolean {
    return this.#reached.has(node)
  }

  /** Those of `nodes` that the tips do not reach. */
  async missed(nodes: NodeNumber[]): Promise<NodeNumber[]> {
    const graph = this.#graph
    const missed: NodeNumber[] = []
    for (const node of nodes) {
      while (!this.#reached.has(node) && this.#pending.mayLeadTo(node)) {
        const next = this.#pending.pop() as NodeNumber
        this.add(graph.knownParents(next) ?? (await graph.parents(next)))
      }
      if (!this.#reached.has(node)) missed.push(node)
    }
    return missed
  }
}

/** True if `ancestor` is `descendant` or in its history. */
export async function isAncestor(graph: CommitGraph, ancestor: NodeNumber, descendant: NodeNumber) {
  return (await new Reach(graph, [descendant]).missed([ancestor])).length === 0
}
