import type { Bucket } from '../../bucket/bucket.ts'
import { indexKey, packKey } from '../../bucket/keys.ts'
import { homeSlot, NOT_FOUND, SLOT_WORDS } from '../../format/id-table.ts'
import { ENTRY_WORDS, indexLayout, NODE_FIELDS, type Section } from '../../format/layer-index.ts'
import type { Position } from '../../format/numbers.ts'
import type { HashAlgorithm } from '../../format/object-id.ts'
import type { Layer, StoredPack } from '../layer.ts'
import { IndexReader } from './index-reader.ts'

export interface OpenPack extends StoredPack {
  key: string
  /** The number of its first object. */
  first: number
}

export type IdTableName = 'objects' | 'nodes'

/** Most probe runs end within this many slots. */
const PROBE_REACH = 32

/** A layer in a store, where objects and nodes are numbered on from those of the layers below. */
export class OpenLayer {
  readonly layer: Layer
  readonly index: IndexReader
  readonly start: Record<Section, number>
  readonly packs: OpenPack[]
  readonly firstObject: number
  readonly firstNode: number
  readonly below: OpenLayer[]
  /** The layers below that may hold an older copy of one of this layer's objects. */
  readonly rivals: OpenLayer[]
  readonly #hash: HashAlgorithm

  constructor(
    bucket: Bucket,
    hash: HashAlgorithm,
    layer: Layer,
    below: OpenLayer[],
    isPrivate: boolean,
  ) {
    const layout = indexLayout(layer.index, hash)
    const previous = below.at(-1)
    this.layer = layer
    this.#hash = hash
    this.index = new IndexReader(bucket, indexKey(layer.owner, layer.id), layout, isPrivate)
    this.start = layout.start
    this.firstObject = previous ? previous.firstObject + previous.layer.index.objects : 0
    this.firstNode = previous ? previous.firstNode + previous.layer.index.nodes : 0
    this.below = below
    this.rivals = below.filter((older) => older.layer.sequence > layer.distinctThrough)
    let first = this.firstObject
    this.packs = layer.packs.map((pack) => {
      first += pack.objects
      return { ...pack, key: packKey(layer.owner, pack.name), first: first - pack.objects }
    })
  }

  /** An entry ends where the next begins, so each row is loaded with the word after it. */
  loadEntries(positions: Iterable<Position>): Promise<void> {
    return this.index.loadRows('entries', ENTRY_WORDS, positions, ENTRY_WORDS + 1)
  }

  loadIds(positions: Iterable<Position>): Promise<void> {
    return this.index.loadRows('ids', this.#hash.words, positions)
  }

  /**
   * Calls `found` for each of the `asked` places in `ids` that this layer holds, with its rows
   * loaded. Two round trips.
   */
  async search(
    table: IdTableName,
    ids: Uint32Array,
    asked: number[],
    found: (query: number, row: number) => void,
  ): Promise<void> {
    const { index } = this
    const width = this.#hash.words
    const [slotSection, rowSection, stride] =
      table === 'nodes'
        ? (['nodeSlots', 'nodes', width + NODE_FIELDS] as const)
        : (['objectSlots', 'ids', width] as const)
    const slots = index.layout.length[slotSection] / SLOT_WORDS
    if (slots === 1) return
    const first = asked[0]
    const cursors = new Uint32Array(asked.length && asked[asked.length - 1] - first + 1)
    for (const query of asked)
      cursors[query - first] = homeSlot(ids, query * width, this.layer.index.seed, slots)
    let queries = asked
    while (queries.length > 0) {
      const starts = queries.map((query) => cursors[query - first] % slots)
      await index.loadRows(slotSection, SLOT_WORDS, starts, PROBE_REACH * SLOT_WORDS)
      const [unfinished, candidates, rows]: number[][] = [[], [], []]
      for (const query of queries) {
        for (;;) {
          if (cursors[query - first] >= 2 * slots)
            throw new Error(`index ${this.layer.id} is corrupt`)
          const at = this.start[slotSection] + (cursors[query - first] % slots) * SLOT_WORDS
          if (!index.has(at, SLOT_WORDS)) {
            unfinished.push(query)
            break
          }
          const row = index.word(at + 1) - 1
          if (row < 0) break
          cursors[query - first]++
          if (index.word(at) !== ids[query * width]) continue
          candidates.push(query)
          rows.push(row)
          break
        }
      }
      await Promise.all([
        index.loadRows(rowSection, stride, rows),
        table === 'objects' && this.loadEntries(rows),
      ])
      candidates.forEach((query, at) => {
        const start = this.start[rowSection] + rows[at] * stride
        let word = 1
        while (word < width && index.word(start + word) === ids[query * width + word]) word++
        if (word === width) found(query, rows[at])
        else unfinished.push(query)
      })
      queries = unfinished
    }
  }
}

/** Bounds the scratch arrays of a search, which every layer keeps at once. */
const IDS_A_SEARCH = 32_768

/** The number of each id's oldest copy in `layers`, or NOT_FOUND. */
export async function searchLayers(
  layers: OpenLayer[],
  table: IdTableName,
  ids: Uint32Array,
  hash: HashAlgorithm,
): Promise<Int32Array> {
  const { words } = hash
  const numbers = new Int32Array(ids.length / words).fill(NOT_FOUND)
  const { loaded = [], unread = [] } = Object.groupBy(layers, ({ index }) =>
    index.isWhollyLoaded ? 'loaded' : 'unread',
  )
  for (let from = 0; from < numbers.length; from += IDS_A_SEARCH) {
    const all = Array.from(
      { length: Math.min(IDS_A_SEARCH, numbers.length - from) },
      (_, at) => from + at,
    )
    // What a layer with no rivals holds need not be looked for in layers that would take a read.
    const settled = new Set<number>()
    const search = (layer: OpenLayer, queries: number[]): Promise<void> =>
      layer.search(table, ids, queries, (query, row) => {
        const number = (table === 'nodes' ? layer.firstNode : layer.firstObject) + row
        if (numbers[query] < 0 || number < numbers[query]) numbers[query] = number
        if (layer.rivals.length === 0 && unread.length > 0) settled.add(query)
      })
    await Promise.all(loaded.map((layer) => search(layer, all)))
    const rest = settled.size > 0 ? all.filter((query) => !settled.has(query)) : all
    await Promise.all(unread.map((layer) => search(layer, rest)))
  }
  return numbers
}
