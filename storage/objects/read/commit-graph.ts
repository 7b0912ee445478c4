import { NOT_FOUND } from '../../format/id-table.ts'
import { MORE_PARENTS, NO_LINK, NODE, NODE_FIELDS } from '../../format/layer-index.ts'
import type { Link, NodeLink, NodeNumber, ObjectNumber } from '../../format/numbers.ts'
import type { HashAlgorithm } from '../../format/object-id.ts'
import { type Oid, oidOf } from '../../format/object-id.ts'
import type { WordRange } from './index-reader.ts'
import { type OpenLayer, searchLayers } from './open-layer.ts'

/** A walk's first miss reads this many rows ahead, and each later one four times as many. */
const FIRST_READ_AHEAD_ROWS = 512

/** What the graph needs of the store that it belongs to. */
interface LayeredObjects {
  hash: HashAlgorithm
  layers: OpenLayer[]
  resolve(layer: OpenLayer, links: Iterable<Link>): Promise<void>
  target(layer: OpenLayer, link: Link): ObjectNumber
}

/**
 * Commits and tags, called nodes; a tag's one parent is the commit or tag that it names. Whoever
 * holds a node's number can read its row at once. Its parents may need a read.
 */
export class CommitGraph {
  readonly #store: LayeredObjects
  readonly #idWords: number
  readonly #stride: number
  /** For the node links that may leave a layer, where they lead. */
  readonly #targets = new Map<OpenLayer, Int32Array>()
  #readAhead = FIRST_READ_AHEAD_ROWS
  readonly size: number

  constructor(store: LayeredObjects) {
    this.#store = store
    this.#idWords = store.hash.words
    this.#stride = store.hash.words + NODE_FIELDS
    this.size = store.layers.reduce((sum, { layer }) => sum + layer.index.nodes, 0)
  }

  release(): void {
    this.#targets.clear()
  }

  layerOf(node: NodeNumber): OpenLayer {
    const { layers } = this.#store
    let at = 0
    while (at + 1 < layers.length && layers[at + 1].firstNode <= node) at++
    return layers[at]
  }

  #rowAt(layer: OpenLayer, node: NodeNumber): number {
    return layer.start.nodes + (node - layer.firstNode) * this.#stride
  }

  /** One of the NODE fields of the node's row. */
  field(node: NodeNumber, field: number): number {
    const layer = this.layerOf(node)
    return layer.index.word(this.#rowAt(layer, node) + this.#idWords + field)
  }

  /** Higher than that of every node this one reaches. */
  generation(node: NodeNumber): number {
    return this.field(node, NODE.generation)
  }

  time(node: NodeNumber): number {
    return this.field(node, NODE.time)
  }

  isTag(node: NodeNumber): boolean {
    return (this.field(node, NODE.object) & 1) === 1
  }

  /** The node's own object number. */
  object(node: NodeNumber): ObjectNumber {
    return this.layerOf(node).firstObject + (this.field(node, NODE.object) >>> 1)
  }

  id(node: NodeNumber): Uint32Array {
    const layer = this.layerOf(node)
    return layer.index.copy(this.#rowAt(layer, node), this.#idWords)
  }

  oid(node: NodeNumber): Oid {
    return oidOf(this.id(node))
  }

  /** Each commit's tree, or the tree or blob that a tag names; -1 for other tags. */
  async roots(nodes: readonly NodeNumber[]): Promise<ObjectNumber[]> {
    const store = this.#store
    const linkOf = (node: NodeNumber): Link => this.field(node, NODE.root)
    const byLayer = Map.groupBy(nodes, (node) => this.layerOf(node))
    await Promise.all([...byLayer].map(([layer, own]) => store.resolve(layer, own.map(linkOf))))
    return nodes.map((node) =>
      linkOf(node) === NO_LINK ? -1 : store.target(this.layerOf(node), linkOf(node)),
    )
  }

  /** The parents if no read is needed. Walks say `knownParents(node) ?? await parents(node)`. */
  knownParents(node: NodeNumber): NodeNumber[] | undefined {
    const layer = this.layerOf(node)
    // Each link is replaced, in place, by the node that it leads to.
    const parents: number[] | undefined = this.#links(layer, node)
    for (let at = 0; parents && at < parents.length; at++) {
      const link: NodeLink = parents[at]
      if (link < layer.layer.index.nodes && layer.rivals.length === 0) {
        parents[at] = layer.firstNode + link
        if (!layer.index.has(layer.start.nodes + link * this.#stride, this.#stride))
          return undefined
      } else {
        const targets = this.#targets.get(layer)
        if (!targets) return undefined
        parents[at] = targets[link]
      }
    }
    return parents
  }

  async parents(node: NodeNumber): Promise<NodeNumber[]> {
    const known = this.knownParents(node)
    if (known) return known
    const layer = this.layerOf(node)
    if (!this.#links(layer, node)) await layer.index.loadSections('parents')
    const links = this.#links(layer, node) as NodeLink[]
    const inner = links.filter((link) => link < layer.layer.index.nodes)
    // Rows run from the newest generation down, so a walk will want those that follow.
    const ahead = inner.map((link): WordRange => {
      const rows = Math.min(this.#readAhead, layer.layer.index.nodes - link)
      return [layer.start.nodes + link * this.#stride, rows * this.#stride]
    })
    if (inner.length > 0) this.#readAhead *= 4
    await Promise.all([
      layer.index.load(ahead),
      (inner.length < links.length || layer.rivals.length > 0) && this.#resolveLinks(layer),
    ])
    return this.knownParents(node) as NodeNumber[]
  }

  #links(layer: OpenLayer, node: NodeNumber): NodeLink[] | undefined {
    const { index } = layer
    const row = this.#rowAt(layer, node) + this.#idWords
    const first = index.word(row + NODE.firstParent)
    if (first === NO_LINK) return []
    const second = index.word(row + NODE.secondParent)
    if (second === NO_LINK) return [first]
    if (second < MORE_PARENTS) return [first, second]
    const at = layer.start.parents + second - MORE_PARENTS
    if (!index.has(at, 1) || !index.has(at, index.word(at) + 1)) return undefined
    return [first, ...index.copy(at + 1, index.word(at))]
  }

  /** All of a layer's outward links at once: there are few, and each alone would cost a round trip. */
  async #resolveLinks(layer: OpenLayer): Promise<void> {
    if (this.#targets.has(layer)) return
    const { hash } = this.#store
    const { index, start, rivals } = layer
    const { nodes, outerNodes } = layer.layer.index
    const contested = rivals.length > 0 ? nodes : 0
    await (contested ? index.loadSections('nodes', 'outerNodes') : index.loadSections('outerNodes'))
    const ownIds = new Uint32Array(contested * hash.words)
    for (let row = 0; row < contested; row++) {
      index.copy(start.nodes + row * this.#stride, hash.words, ownIds, row * hash.words)
    }
    const outerIds = index.copy(start.outerNodes, outerNodes * hash.words)
    const [older, outer] = await Promise.all([
      searchLayers(rivals, 'nodes', ownIds, hash),
      searchLayers(layer.below, 'nodes', outerIds, hash),
    ])
    if (outer.includes(NOT_FOUND))
      throw new Error(`layer ${layer.layer.id} names a commit that is gone`)
    const targets = new Int32Array(nodes + outerNodes)
    targets.set(older.map((node, row) => (node < 0 ? layer.firstNode + row : node)))
    targets.set(outer, nodes)
    this.#targets.set(layer, targets)
  }

  /** Follows tags down. The result is still a tag if the chain ends at a tree or blob. */
  async peel(node: NodeNumber): Promise<NodeNumber> {
    let at = node
    while (this.isTag(at)) {
      const [target] = this.knownParents(at) ?? (await this.parents(at))
      if (target === undefined) break
      if (!(this.generation(target) < this.generation(at))) {
        throw new Error(`index ${this.layerOf(at).layer.id} is corrupt`)
      }
      at = target
    }
    return at
  }

  /** For a walk of all history: one read a layer, in place of many that wait for each other. */
  async loadWhole(): Promise<void> {
    const loads = this.#store.layers.map(({ index, start }) => index.load([[0, start.replaced]]))
    await Promise.all(loads)
  }
}
