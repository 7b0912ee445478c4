import { Bitset } from '../../format/bitset.ts'
import { DEEPEST_RECORDED } from '../../format/layer-index.ts'
import type { NodeNumber, ObjectNumber } from '../../format/numbers.ts'
import { BLOB, COMMIT, type ObjectType, TAG, TREE } from '../../format/object.ts'
import type { ObjectStore } from '../read/object-store.ts'

/** A partial clone's filter. Objects that were asked for by id pass it regardless. */
export interface ObjectFilter {
  types: readonly ObjectType[]
  /** Blobs of this size or more are left out. */
  blobLimit: number
  /** Trees and blobs this far or farther below a commit are left out. Its own tree is at 0. */
  treeDepth: number
}

export const NO_FILTER: ObjectFilter = {
  types: [COMMIT, TREE, BLOB, TAG],
  blobLimit: Number.POSITIVE_INFINITY,
  treeDepth: Number.POSITIVE_INFINITY,
}

/** What a pack is written from. */
export type Selected = Pick<Selection, 'objects' | 'held' | 'earlier' | 'attributes'>

/** The objects to send, by number, and what is known of the receiver. */
export class Selection {
  readonly objects: Bitset
  /** The commits and tags among them, as nodes. */
  nodes: NodeNumber[] = []
  /** Trees and blobs that the receiver is sure to have. */
  readonly held: Bitset
  /** For a selected object, one that the receiver holds at the same path. */
  readonly earlier = new Map<ObjectNumber, ObjectNumber>()
  /** Selected blobs named `.gitattributes`. */
  readonly attributes = new Set<ObjectNumber>()
  readonly filter: ObjectFilter
  readonly takesTrees: boolean
  readonly takesBlobs: boolean
  /** Trees and blobs that have been met, whether or not they passed the filter. */
  readonly met: Bitset
  /** Blobs that wait for their size to be read. */
  readonly #unsized: Bitset | undefined
  readonly #store: ObjectStore

  constructor(store: ObjectStore, filter: ObjectFilter) {
    this.#store = store
    // The index does not tell greater depths apart, and sending more than was asked is allowed.
    this.filter =
      filter.treeDepth > DEEPEST_RECORDED ? { ...filter, treeDepth: NO_FILTER.treeDepth } : filter
    this.objects = new Bitset(store.size)
    this.held = new Bitset(store.size)
    this.met = new Bitset(store.size)
    this.takesTrees = filter.types.includes(TREE) && filter.treeDepth > 0
    this.takesBlobs = filter.types.includes(BLOB) && filter.blobLimit > 0
    if (this.takesBlobs && Number.isFinite(filter.blobLimit)) this.#unsized = new Bitset(store.size)
  }

  /** Selects a tree or blob found `depth` levels below a commit, if the filter lets it through. */
  offer(object: ObjectNumber, isTree: boolean, depth: number): void {
    this.met.add(object)
    if (depth >= this.filter.treeDepth || this.held.has(object)) return
    if (isTree ? this.takesTrees : this.takesBlobs) {
      ;((!isTree && this.#unsized) || this.objects).add(object)
    }
  }

  /** Without what only the choosing needed. */
  compact(): Selected {
    const { objects, held, earlier, attributes } = this
    return { objects, held, earlier, attributes }
  }

  async applyBlobLimit(): Promise<void> {
    const blobs = this.#unsized?.toArray() ?? []
    await this.#store.loadEntries(blobs)
    for (const blob of blobs) {
      if (this.#store.sizeOf(blob) < this.filter.blobLimit) this.objects.add(blob)
    }
  }
}

export const selectedBytes = ({ objects, earlier, attributes }: Selected): number =>
  objects.words.byteLength * 2 + (earlier.size + attributes.size) * 40
