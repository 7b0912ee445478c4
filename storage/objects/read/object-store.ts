import type { Bucket } from '../../bucket/bucket.ts'
import type { Bitset } from '../../format/bitset.ts'
import { NOT_FOUND } from '../../format/id-table.ts'
import type { Section } from '../../format/layer-index.ts'
import { ENTRY, ENTRY_WORDS, infoBase, infoType, NO_BASE } from '../../format/layer-index.ts'
import { LAYER_LIMITS } from '../../format/limits.ts'
import type { IdTableName } from '../../format/locator.ts'
import type { Link, ObjectNumber } from '../../format/numbers.ts'
import type { ObjectType } from '../../format/object.ts'
import { type HashAlgorithm, type Oid, oidOf } from '../../format/object-id.ts'
import { WordList } from '../../format/word-list.ts'
import { countObjects, type Layer } from '../layer.ts'
import type { Shortcuts } from '../shortcuts.ts'
import { shortcutsFor } from '../shortcuts.ts'
import { CommitGraph } from './commit-graph.ts'
import type { EntrySpan } from './entry-cursor.ts'
import type { Excerpt } from './excerpt.ts'
import type { IndexReader } from './index-reader.ts'
import { isSelfContained, LinkTargets } from './link-targets.ts'
import { Locator } from './locator.ts'
import {
  type EntrySource,
  LARGE_CACHE_BYTES,
  ObjectReader,
  SMALL_CACHE_BYTES,
} from './object-reader.ts'
import type { Batch } from './open-layer.ts'
import { OpenLayer, type OpenPack } from './open-layer.ts'

export interface StoreOptions {
  shortcuts?: Shortcuts
  /** For a pass over whole indexes, which would only flush the isolate's cache. */
  isPrivate?: boolean
  /** The repository has more layers below these. A link to one of them leads to OUTSIDE. */
  isPartial?: boolean
}

/** A batch that spans layers has at most this share of a full one's objects. */
const BATCH_SHARE = 1 / 256
/** A walk that has passed this many indexes would only fill the isolate's cache with garbage. */
const MOST_SHARED_PASSES = 8
/** Each may take a page, and then some for the gaps. */
const SCATTERED_ROWS_AT_ONCE = 128

/**
 * One snapshot's objects, for one request. An object is known by its number: its place among the
 * entries of all layers. Where layers overlap, only the oldest copy's number is ever handed out.
 * It cannot turn an id into a number: an ObjectFinder does that, and may check who is asking.
 */
export class ObjectStore implements EntrySource, Disposable {
  readonly bucket: Bucket
  readonly hash: HashAlgorithm
  readonly repository: string
  readonly layers: OpenLayer[] = []
  /** One more than the highest object number. */
  readonly size: number
  /** Its indexes do not fit in memory together, so it keeps only the rows that are in use. */
  readonly isLarge: boolean
  readonly isPartial: boolean
  readonly shortcuts: Shortcuts
  readonly locator: Locator | undefined
  /** See `useExcerpt`. */
  readonly excerpts: Excerpt[] = []
  readonly graph: CommitGraph
  reader: ObjectReader
  /** Those of `excerpts` whose copies are read in place of the layers' entries. */
  #copies: Excerpt[] = []
  readonly #targets = new Map<OpenLayer, LinkTargets>()
  #passes = 0

  constructor(
    bucket: Bucket,
    hash: HashAlgorithm,
    repository: string,
    layers: Layer[],
    { shortcuts, isPrivate = false, isPartial = false }: StoreOptions = {},
  ) {
    this.bucket = bucket
    this.hash = hash
    this.repository = repository
    this.size = countObjects(layers)
    this.isLarge = layers.length > 1 && this.size > LAYER_LIMITS.objects
    this.isPartial = isPartial
    this.shortcuts = shortcutsFor(layers, shortcuts)
    const { locator } = this.shortcuts
    this.locator = this.isLarge && locator ? new Locator(bucket, locator) : undefined
    const setting = {
      bucket,
      hash,
      isPrivate,
      isLarge: this.isLarge,
      locator: this.locator,
      excerpts: this.excerpts,
    }
    for (const layer of layers) this.layers.push(new OpenLayer(layer, this.layers, setting))
    this.graph = new CommitGraph(this)
    this.reader = new ObjectReader(this, this, SMALL_CACHE_BYTES)
  }

  /** The same objects and more layers. Numbers from this store hold in that one. */
  with(...more: Layer[]): ObjectStore {
    const layers = [...this.layers.map((open) => open.layer), ...more]
    const store = new ObjectStore(this.bucket, this.hash, this.repository, layers, {
      shortcuts: this.shortcuts,
    })
    for (const excerpt of this.excerpts) store.useExcerpt(excerpt)
    return store
  }

  /** Until `release`, what the excerpt has is found and read there. Nothing may be being read meanwhile. */
  useExcerpt(excerpt: Excerpt): void {
    if (this.excerpts.includes(excerpt)) return
    this.excerpts.push(excerpt)
    for (const { layer, page, words } of excerpt.pages())
      this.layers[layer].index.keepPage(page, words)
    if (excerpt.name === 'recent') return
    this.#copies.push(excerpt)
    this.reader.forgetEntries()
  }

  /** For work that goes by where entries lie in the layers. Ids are still found in the excerpts. */
  ignoreCopies(): void {
    if (this.#copies.splice(0).length > 0) this.reader.forgetEntries()
  }

  #withCopy(object: ObjectNumber, excerpts = this.#copies): Excerpt | undefined {
    for (const excerpt of excerpts) if (excerpt.rowOf(object) !== NOT_FOUND) return excerpt
    return undefined
  }

  hasCopy(object: ObjectNumber): boolean {
    return this.#withCopy(object) !== undefined
  }

  /** For work that has reserved the memory of `inflating`. It lasts until `release`. */
  useLargeCache({
    objectBytes = LARGE_CACHE_BYTES,
    entryBytes = LARGE_CACHE_BYTES / 2,
  } = {}): void {
    this.reader = new ObjectReader(this, this, objectBytes, entryBytes)
  }

  /** Lets go of what has been read of the indexes. Numbers stay valid, but their rows must be loaded again. */
  releaseRows(): void {
    for (const layer of this.layers) layer.release()
    for (const targets of this.#targets.values()) targets.release()
    this.#targets.clear()
    this.graph.release()
  }

  /** Lets go of all that has been read. */
  release(): void {
    this.releaseRows()
    this.excerpts.length = 0
    this.#copies = []
    for (const pack of this.packs) pack.data = undefined
    this.reader.clear()
    this.reader = new ObjectReader(this, this, SMALL_CACHE_BYTES)
  }

  [Symbol.dispose](): void {
    this.release()
  }

  get packs(): OpenPack[] {
    return this.layers.flatMap((layer) => layer.packs)
  }

  /**
   * `set`, oldest first, in parts whose rows fit in memory. If there are several, each one's pages
   * are let go when the next is asked for.
   */
  *batches(set: Bitset, table: IdTableName): Generator<Batch, void> {
    const rangeOf = (first: OpenLayer, last: OpenLayer): [number, number] =>
      table === 'nodes' ? [first.firstNode, last.endNode] : [first.firstObject, last.endObject]
    const parts: OpenLayer[][] = []
    let room = 0
    for (const layer of this.layers) {
      const count = set.count(...rangeOf(layer, layer))
      if (count === 0) continue
      if (parts.length === 0 || (this.isLarge && count > room)) {
        parts.push([])
        room = LAYER_LIMITS.objects * BATCH_SHARE
      }
      parts[parts.length - 1].push(layer)
      room -= count
    }
    for (const layers of parts) {
      yield { layers, members: set.toArray(...rangeOf(layers[0], layers[layers.length - 1])) }
      if (parts.length === 1) return
      for (const layer of layers) {
        this.leave(layer.index)
        this.#targets.get(layer)?.release()
        this.#targets.delete(layer)
      }
    }
  }

  /** Lets go of the pages of an index that a walk is done with. */
  leave(index: IndexReader): void {
    index.release()
    if (++this.#passes === MOST_SHARED_PASSES) this.stopSharing()
  }

  /** What is read of the indexes from now on is freed when it is let go, and is of no use to other requests. */
  stopSharing(): void {
    for (const layer of this.layers)
      for (const each of [layer.index, layer.nodes.index]) each.stopSharing()
  }

  layerOf(object: ObjectNumber): OpenLayer {
    const { layers } = this
    let low = 0
    let high = layers.length - 1
    while (low < high) {
      const middle = (low + high) >>> 1
      if (layers[middle].endObject <= object) low = middle + 1
      else high = middle
    }
    return layers[low]
  }

  packOf(object: ObjectNumber): OpenPack {
    const { packs } = this.layerOf(object)
    let at = 0
    while (at + 1 < packs.length && packs[at + 1].first <= object) at++
    return packs[at]
  }

  /** Runs `load` once for each layer, on the positions of its share of those `objects` that no excerpt of `except` has. */
  async #byLayer(
    objects: Iterable<ObjectNumber>,
    except: Excerpt[],
    load: (layer: OpenLayer, positions: Uint32Array) => Promise<void>,
  ): Promise<void> {
    const shares = new Map<OpenLayer, WordList>()
    for (const object of objects) {
      if (this.#withCopy(object, except)) continue
      const layer = this.layerOf(object)
      let share = shares.get(layer)
      if (!share) {
        share = new WordList()
        shares.set(layer, share)
      }
      share.push(object - layer.firstObject)
    }
    let [loads, rows]: [Promise<void>[], number] = [[], 0]
    for (const [layer, share] of shares) {
      loads.push(load(layer, share.view()))
      rows += share.length
      if (!this.isLarge || rows < SCATTERED_ROWS_AT_ONCE) continue
      await Promise.all(loads)
      ;[loads, rows] = [[], 0]
    }
    await Promise.all(loads)
  }

  /** Reads these sections of every layer's index, which is too much for a large store. */
  async loadSections(...sections: Section[]): Promise<void> {
    await Promise.all(this.layers.map(({ index }) => index.loadSections(...sections)))
  }

  /** Makes `type`, `sizeOf`, `base` and `span` available. With `forChains`, their bases' are to follow. */
  loadEntries(objects: Iterable<ObjectNumber>, forChains = false): Promise<void> {
    return this.#byLayer(objects, this.#copies, ({ entries }, positions) =>
      entries.load(
        positions,
        forChains ? (row) => infoBase(entries.word(row, ENTRY.info)) : undefined,
      ),
    )
  }

  /** Makes `id` and `oid` available. */
  loadIds(objects: Iterable<ObjectNumber>): Promise<void> {
    return this.#byLayer(objects, this.excerpts, ({ ids }, positions) => ids.load(positions))
  }

  hasEntry(object: ObjectNumber): boolean {
    const { entries, firstObject } = this.layerOf(object)
    return this.hasCopy(object) || entries.has(object - firstObject)
  }

  #entryWord(object: ObjectNumber, field: number): number {
    const { entries, firstObject } = this.layerOf(object)
    return entries.word(object - firstObject, field)
  }

  type(object: ObjectNumber): ObjectType {
    const copied = this.#withCopy(object)
    if (copied) return copied.type(copied.rowOf(object))
    return infoType(this.#entryWord(object, ENTRY.info)) as ObjectType
  }

  sizeOf(object: ObjectNumber): number {
    const copied = this.#withCopy(object)
    if (copied) return copied.sizeOf(copied.rowOf(object))
    return this.#entryWord(object, ENTRY.size)
  }

  /** The entry that this one is a delta against, in the same pack. It may not be the oldest copy. */
  base(object: ObjectNumber): ObjectNumber {
    const copied = this.#withCopy(object)
    if (copied) return copied.base(copied.rowOf(object))
    const position = infoBase(this.#entryWord(object, ENTRY.info))
    if (position === NO_BASE) return NO_BASE
    const { layer, firstObject } = this.layerOf(object)
    if (position >= layer.index.objects) throw new Error(`index ${layer.id} is corrupt`)
    return firstObject + position
  }

  span(object: ObjectNumber): EntrySpan {
    const copied = this.#withCopy(object)
    if (copied) return copied.span(copied.rowOf(object))
    const file = this.packOf(object)
    const offset = this.#entryWord(object, ENTRY.offset)
    const isLast = object === file.first + file.objects - 1
    const end = isLast ? file.bytes - this.hash.bytes : this.#entryWord(object, ENTRY_WORDS)
    return { file, offset, length: end - offset }
  }

  id(object: ObjectNumber, into = new Uint32Array(this.hash.words), at = 0): Uint32Array {
    const copied = this.#withCopy(object, this.excerpts)
    if (copied) {
      into.set(copied.id(copied.rowOf(object)), at)
      return into
    }
    const { ids, firstObject } = this.layerOf(object)
    return ids.copy(object - firstObject, this.hash.words, into, at)
  }

  oid(object: ObjectNumber): Oid {
    return oidOf(this.id(object))
  }

  /** Looks up those of a layer's links that may lead into another layer, for `target`. */
  async resolve(layer: OpenLayer, links: Iterable<Link>): Promise<void> {
    if (isSelfContained(layer)) return
    const targets = this.#targets.get(layer) ?? new LinkTargets(layer, this.isPartial)
    this.#targets.set(layer, targets)
    await targets.resolve(links)
  }

  /** The object that a resolved link leads to. */
  target(layer: OpenLayer, link: Link): ObjectNumber {
    return this.#targets.get(layer)?.get(link) ?? layer.firstObject + link
  }

  /** Prepares `oldestCopy` for these entries. */
  loadOldestCopies(objects: Iterable<ObjectNumber>): Promise<void> {
    return this.#byLayer(objects, [], (layer, positions) => this.resolve(layer, positions))
  }

  oldestCopy(object: ObjectNumber): ObjectNumber {
    const layer = this.layerOf(object)
    return this.target(layer, object - layer.firstObject)
  }
}
