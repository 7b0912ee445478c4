import { MORE_PARENTS, NO_LINK, NODE, NODE_FIELDS } from '../../format/layer-index.ts'
import type { Link, NodeLink, Position } from '../../format/numbers.ts'
import { WordList } from '../../format/word-list.ts'
import { NODES_A_GENERATION } from '../select/node-queue.ts'

export interface NodeRow {
  id: Uint32Array
  position: Position
  isTag: boolean
  root: Link
  generation: number
  time: number
  parents: NodeLink[]
  firstChange: number
  changeCount: number
}

/** Builds the `nodes` and `parents` sections of an index, a row at a time. */
export class NodeTable {
  readonly rows: WordList
  readonly parents = new WordList()
  readonly stride: number
  readonly #fields = new Uint32Array(NODE_FIELDS)

  constructor(idWords: number, count: number) {
    this.stride = idWords + NODE_FIELDS
    this.rows = new WordList(count * this.stride)
  }

  add(node: NodeRow): void {
    const fields = this.#fields
    const [first = NO_LINK, ...rest] = node.parents
    fields[NODE.object] = node.position * 2 + Number(node.isTag)
    fields[NODE.root] = node.root
    fields[NODE.generation] = node.generation
    fields[NODE.time] = node.time
    fields[NODE.firstParent] = first
    fields[NODE.secondParent] =
      rest.length > 1 ? MORE_PARENTS + this.parents.length : (rest[0] ?? NO_LINK)
    fields[NODE.firstChange] = node.firstChange
    fields[NODE.changeCount] = node.changeCount
    if (rest.length > 1) this.parents.append([rest.length, ...rest])
    this.rows.append(node.id)
    this.rows.append(fields)
  }
}

/** Nodes 0 up to `count`, newest generation first: the order of an index's rows. */
export function rowOrder(count: number, generationOf: (node: number) => number): Uint32Array {
  const keys = new Float64Array(count)
    .map((_, node) => node - generationOf(node) * NODES_A_GENERATION)
    .sort()
  return new Uint32Array(count).map((_, row) => keys[row] & (NODES_A_GENERATION - 1))
}
