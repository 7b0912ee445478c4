import type { Bucket } from '../../bucket/bucket.ts'
import {
  ENTRY,
  ENTRY_WORDS,
  infoBase,
  infoType,
  NO_BASE,
  NO_LINK,
  type Section,
} from '../../format/layer-index.ts'
import type { Link, ObjectNumber } from '../../format/numbers.ts'
import type { ObjectType } from '../../format/object.ts'
import { type HashAlgorithm, type Oid, oidAt, oidOf } from '../../format/object-id.ts'
import { WordList } from '../../format/word-list.ts'
import { countObjects, type Layer } from '../layer.ts'
import { CommitGraph } from './commit-graph.ts'
import type { EntrySpan } from './entry-cursor.ts'
import {
  type EntrySource,
  LARGE_CACHE_BYTES,
  ObjectReader,
  SMALL_CACHE_BYTES,
} from './object-reader.ts'
import { OpenLayer, type OpenPack, searchLayers } from './open-layer.ts'

/**
 * One snapshot's objects, for one request. An object is known by its number: its place among the
 * entries of all layers. Where layers overlap, only the oldest copy's number is ever handed out.
 * It cannot turn an id into a number: an ObjectFinder does that, and may check who is asking.
 */
export class ObjectStore implements EntrySource {
  readonly bucket: Bucket
  readonly hash: HashAlgorithm
  readonly repository: string
  readonly layers: OpenLayer[] = []
  /** One more than the highest object number. */
  readonly size: number
  readonly graph: CommitGraph
  reader: ObjectReader
  /** By layer and link, the object's number plus one, once it has been looked up. */
  readonly #targets = new Map<OpenLayer, Int32Array>()

  /** `isPrivate` is for a pass over whole indexes, which would only flush the isolate's cache. */
  constructor(
    bucket: Bucket,
    hash: HashAlgorithm,
    repository: string,
    layers: Layer[],
    isPrivate = false,
  ) {
    this.bucket = bucket
    this.hash = hash
    this.repository = repository
    for (const layer of layers) {
      this.layers.push(new OpenLayer(bucket, hash, layer, [...this.layers], isPrivate))
    }
    this.size = countObjects(layers)
    this.graph = new CommitGraph(this)
    this.reader = new ObjectReader(this, this, SMALL_CACHE_BYTES)
  }

  /** The same objects and one more layer. Numbers from this store hold in that one. */
  with(layer: Layer): ObjectStore {
    const layers = [...this.layers.map((open) => open.layer), layer]
    return new ObjectStore(this.bucket, this.hash, this.repository, layers)
  }

  /** For work that has reserved the memory of `inflating`. It lasts until `release`. */
  useLargeCache(): void {
    this.reader = new ObjectReader(this, this, LARGE_CACHE_BYTES)
  }

  /** Lets go of all that has been read. Numbers stay valid, but their rows must be loaded again. */
  release(): void {
    for (const { index } of this.layers) index.release()
    this.#targets.clear()
    this.graph.release()
    this.reader.clear()
    this.reader = new ObjectReader(this, this, SMALL_CACHE_BYTES)
  }

  get packs(): OpenPack[] {
    return this.layers.flatMap((layer) => layer.packs)
  }

  layerOf(object: ObjectNumber): OpenLayer {
    let at = 0
    while (at + 1 < this.layers.length && this.layers[at + 1].firstObject <= object) at++
    return this.layers[at]
  }

  packOf(object: ObjectNumber): OpenPack {
    const { packs } = this.layerOf(object)
    let at = 0
    while (at + 1 < packs.length && packs[at + 1].first <= object) at++
    return packs[at]
  }

  /** Runs `load` once for each layer, in parallel, on the positions of its share of `objects`. */
  async #byLayer(
    objects: Iterable<ObjectNumber>,
    load: (layer: OpenLayer, positions: Uint32Array) => Promise<void>,
  ): Promise<void> {
    const shares = new Map<OpenLayer, WordList>()
    for (const object of objects) {
      const layer = this.layerOf(object)
      let share = shares.get(layer)
      if (!share) {
        share = new WordList()
        shares.set(layer, share)
      }
      share.push(object - layer.firstObject)
    }
    await Promise.all([...shares].map(([layer, share]) => load(layer, share.view())))
  }

  /** Reads these sections of every layer's index. */
  async loadSections(...sections: Section[]): Promise<void> {
    await Promise.all(this.layers.map(({ index }) => index.loadSections(...sections)))
  }

  /** Makes `type`, `sizeOf`, `base` and `span` available. */
  loadEntries(objects: Iterable<ObjectNumber>): Promise<void> {
    return this.#byLayer(objects, (layer, positions) => layer.loadEntries(positions))
  }

  /** Makes `id` and `oid` available. */
  loadIds(objects: Iterable<ObjectNumber>): Promise<void> {
    return this.#byLayer(objects, (layer, positions) => layer.loadIds(positions))
  }

  hasEntry(object: ObjectNumber): boolean {
    const { index, start, firstObject } = this.layerOf(object)
    const at = start.entries + (object - firstObject) * ENTRY_WORDS
    return index.has(at, Math.min(ENTRY_WORDS + 1, index.layout.words - at))
  }

  #entryWord(object: ObjectNumber, field: number): number {
    const { index, start, firstObject } = this.layerOf(object)
    return index.word(start.entries + (object - firstObject) * ENTRY_WORDS + field)
  }

  type(object: ObjectNumber): ObjectType {
    return infoType(this.#entryWord(object, ENTRY.info)) as ObjectType
  }

  sizeOf(object: ObjectNumber): number {
    return this.#entryWord(object, ENTRY.size)
  }

  /** The entry that this one is a delta against, in the same pack. It may not be the oldest copy. */
  base(object: ObjectNumber): ObjectNumber {
    const position = infoBase(this.#entryWord(object, ENTRY.info))
    if (position === NO_BASE) return NO_BASE
    const { layer, firstObject } = this.layerOf(object)
    if (position >= layer.index.objects) throw new Error(`index ${layer.id} is corrupt`)
    return firstObject + position
  }

  span(object: ObjectNumber): EntrySpan {
    const file = this.packOf(object)
    const offset = this.#entryWord(object, ENTRY.offset)
    const isLast = object === file.first + file.objects - 1
    const end = isLast ? file.bytes - this.hash.bytes : this.#entryWord(object, ENTRY_WORDS)
    return { file, offset, length: end - offset }
  }

  id(object: ObjectNumber, into?: Uint32Array<ArrayBuffer>, at?: number): Uint32Array {
    const { index, start, firstObject } = this.layerOf(object)
    const { words } = this.hash
    return index.copy(start.ids + (object - firstObject) * words, words, into, at)
  }

  oid(object: ObjectNumber): Oid {
    return oidOf(this.id(object))
  }

  /** Whether every link of `layer` is simply a position, with nothing to look up. */
  isSelfContained({ layer, rivals }: OpenLayer): boolean {
    return rivals.length === 0 && layer.index.outerObjects === 0 && layer.index.appended === 0
  }

  /** Looks up those of a layer's links that may lead into another layer, for `target`. */
  async resolve(open: OpenLayer, links: Iterable<Link>): Promise<void> {
    if (this.isSelfContained(open)) return
    const { objects, appended, outerObjects } = open.layer.index
    const targets = this.#targets.get(open) ?? new Int32Array(objects + outerObjects)
    this.#targets.set(open, targets)
    const [own, outer] = [new WordList(), new WordList()]
    for (const link of links) {
      if (link === NO_LINK || targets[link] !== 0) continue
      if (link >= objects - appended) outer.push(link)
      else if (open.rivals.length > 0) own.push(link)
    }
    const { words } = this.hash
    const idAt = (link: Link): number =>
      link < objects
        ? open.start.ids + link * words
        : open.start.outerObjects + (link - objects) * words
    const lookUp = async (batch: Uint32Array, layers: OpenLayer[]): Promise<void> => {
      await open.index.load(batch.values().map((link) => [idAt(link), words]))
      const ids = new Uint32Array(batch.length * words)
      for (let at = 0; at < batch.length; at++)
        open.index.copy(idAt(batch[at]), words, ids, at * words)
      const found = await searchLayers(layers, 'objects', ids, this.hash)
      batch.forEach((link, at) => {
        if (found[at] < 0 && link >= objects - appended) {
          const oid = oidAt(ids, at, this.hash)
          throw new Error(`layer ${open.layer.id} names ${oid}, which no layer holds`)
        }
        targets[link] = (found[at] < 0 ? open.firstObject + link : found[at]) + 1
      })
    }
    await Promise.all([lookUp(own.view(), open.rivals), lookUp(outer.view(), open.below)])
  }

  /** The object that a resolved link leads to. */
  target(open: OpenLayer, link: Link): ObjectNumber {
    const resolved = this.#targets.get(open)?.[link]
    return resolved ? resolved - 1 : open.firstObject + link
  }

  /** Prepares `oldestCopy` for these entries. */
  loadOldestCopies(objects: Iterable<ObjectNumber>): Promise<void> {
    return this.#byLayer(objects, (layer, positions) => this.resolve(layer, positions))
  }

  oldestCopy(object: ObjectNumber): ObjectNumber {
    const layer = this.layerOf(object)
    return this.target(layer, object - layer.firstObject)
  }
}
