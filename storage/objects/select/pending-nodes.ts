import { Bitset } from '../../format/bitset.ts'
import type { NodeNumber } from '../../format/numbers.ts'
import type { CommitGraph } from '../read/commit-graph.ts'
import type { OpenLayer } from '../read/open-layer.ts'

/**
 * The nodes that a walk has yet to visit. They come out layer by layer from the top, and by row within
 * a layer. So none comes out before a node that reaches it, and a walk needs one layer at a time.
 */
export class PendingNodes {
  readonly #graph: CommitGraph
  readonly #nodes: Bitset
  /** No pending node comes before this place. */
  #layer: OpenLayer | undefined
  #from: NodeNumber = 0

  constructor(graph: CommitGraph) {
    this.#graph = graph
    this.#nodes = new Bitset(graph.size)
  }

  #isPassed(node: NodeNumber): boolean {
    const layer = this.#layer
    return !layer || node >= layer.endNode || (node >= layer.firstNode && node < this.#from)
  }

  add(node: NodeNumber): void {
    this.#nodes.add(node)
    if (!this.#isPassed(node)) return
    this.#layer = this.#graph.layerOf(node)
    this.#from = node
  }

  #peek(): NodeNumber | undefined {
    for (let layer = this.#layer; layer; layer = this.#layer) {
      this.#from = this.#nodes.next(this.#from, layer.endNode)
      if (this.#from < layer.endNode) return this.#from
      this.#layer = layer.below.at(-1)
      this.#from = this.#layer?.firstNode ?? 0
    }
    return undefined
  }

  /** False once no pending node can reach `node`. */
  mayLeadTo(node: NodeNumber): boolean {
    return this.#peek() !== undefined && !this.#isPassed(node)
  }

  pop(): NodeNumber | undefined {
    const node = this.#peek()
    if (node !== undefined) this.#nodes.delete(node)
    return node
  }
}
