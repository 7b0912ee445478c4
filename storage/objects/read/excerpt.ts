import type { Bucket } from '../../bucket/bucket.ts'
import { indexKey } from '../../bucket/keys.ts'
import type { FileSpan } from '../../bucket/read.ts'
import { bytesOfWords } from '../../format/bytes.ts'
import type { ExcerptSections } from '../../format/excerpt.ts'
import {
  COPY,
  COPY_WORDS,
  EXCERPT_FORMAT,
  NOTE,
  NOTE_WORDS,
  PAGE_PLACE,
  PAGE_PLACE_WORDS,
} from '../../format/excerpt.ts'
import { IdTable, NOT_FOUND } from '../../format/id-table.ts'
import { infoBase, infoType } from '../../format/layer-index.ts'
import type { NodeNumber, ObjectNumber } from '../../format/numbers.ts'
import type { ObjectType } from '../../format/object.ts'
import type { HashAlgorithm } from '../../format/object-id.ts'
import { RowTable } from '../../format/row-table.ts'
import { decodeWordFile, hasFormat } from '../../format/word-file.ts'
import { isolateCache } from '../../memory/isolate-cache.ts'
import type { ExcerptName, Shortcuts } from '../shortcuts.ts'
import { fileOfExcerpt, readShortcut } from '../shortcuts.ts'
import type { EntrySpan, PackFile } from './entry-cursor.ts'

/** An excerpt that has been read. Requests share it, and never change it. */
export class Excerpt {
  readonly name: ExcerptName
  readonly count: number
  /** What it takes in memory. */
  readonly bytes: number
  readonly #sections: ExcerptSections
  readonly #ids: IdTable
  readonly #nodeIds: IdTable
  readonly #datedIds: IdTable
  /** From an object's number to its row. */
  readonly #rows = new RowTable(1)
  readonly #files: [inBucket: PackFile, inData: PackFile]

  constructor(name: ExcerptName, file: PackFile, bytes: Uint8Array, { words }: HashAlgorithm) {
    const sections = decodeWordFile(EXCERPT_FORMAT, bytes)
    const data = bytesOfWords(sections.data)
    this.name = name
    this.count = sections.objects.length / COPY_WORDS
    this.#sections = sections
    this.#ids = IdTable.of(words, sections.ids)
    this.#datedIds = IdTable.of(words, sections.datedIds)
    this.#nodeIds = IdTable.of(words, sections.nodeIds)
    this.#files = [
      { ...file, isUnordered: true },
      { ...file, data },
    ]
    for (let row = 0; row < this.count; row++) {
      const at = this.#rows.place(this.object(row))
      this.#rows.words[at] = row
    }
    this.bytes =
      bytes.length + (this.count + sections.nodes.length + sections.times.length) * (words * 4 + 32)
  }

  #word(row: number, field: number): number {
    return this.#sections.objects[row * COPY_WORDS + field]
  }

  rowOf(object: ObjectNumber): number {
    const at = this.#rows.find(object)
    return at === NOT_FOUND ? NOT_FOUND : this.#rows.words[at]
  }

  object(row: number): ObjectNumber {
    return this.#word(row, COPY.object)
  }

  type(row: number): ObjectType {
    return infoType(this.#word(row, COPY.info)) as ObjectType
  }

  sizeOf(row: number): number {
    return this.#word(row, COPY.size)
  }

  base(row: number): ObjectNumber {
    return infoBase(this.#word(row, COPY.info)) as number
  }

  span(row: number): EntrySpan {
    const file = this.#files[this.#word(row, COPY.isInData)]
    return { file, offset: this.#word(row, COPY.offset), length: this.#word(row, COPY.length) }
  }

  id(row: number): Uint32Array {
    return this.#ids.id(row)
  }

  /** The row of the object with the id that begins at `at`, or NOT_FOUND. */
  findRow(ids: Uint32Array, at: number): number {
    return this.#ids.find(ids, at)
  }

  findNode(ids: Uint32Array, at: number): NodeNumber {
    return this.#sections.nodes[this.#nodeIds.find(ids, at)] ?? NOT_FOUND
  }

  /** For a commit that a ref named when the excerpt was made. */
  timeOf(ids: Uint32Array, at: number): number | undefined {
    return this.#sections.times[this.#datedIds.find(ids, at)]
  }

  /** Copies of pages of the layers' indexes. */
  *pages(): Generator<{ layer: number; page: number; words: Uint32Array }> {
    const { pagePlaces, pages } = this.#sections
    for (let at = 0, start = 0; at < pagePlaces.length; at += PAGE_PLACE_WORDS) {
      const words = pages.subarray(start, start + pagePlaces[at + PAGE_PLACE.words])
      yield {
        layer: pagePlaces[at + PAGE_PLACE.layer],
        page: pagePlaces[at + PAGE_PLACE.page],
        words,
      }
      start += words.length
    }
  }

  *folders(): Generator<[path: number, tree: ObjectNumber]> {
    const { folders } = this.#sections
    for (let at = 0; at < folders.length; at += 2) yield [folders[at], folders[at + 1]]
  }

  /** Where the note on the folder with this path's hash lies. */
  noteSpan(path: number): FileSpan | undefined {
    const { notes } = this.#sections
    for (let at = 0; at < notes.length; at += NOTE_WORDS) {
      if (notes[at + NOTE.path] !== path) continue
      return {
        key: this.#files[0].key,
        offset: notes[at + NOTE.offset],
        length: notes[at + NOTE.length],
      }
    }
    return undefined
  }
}

/** Undefined if there is none, or if it has another version. */
export async function readExcerpt(
  { bucket, hash, shortcuts }: { bucket: Bucket; hash: HashAlgorithm; shortcuts: Shortcuts },
  name: ExcerptName,
): Promise<Excerpt | undefined> {
  const stored = fileOfExcerpt(shortcuts, name)
  const span = stored?.spans[name]
  if (!stored || !span) return undefined
  const file = { key: indexKey(stored.owner, stored.id), bytes: stored.bytes }
  const cacheKey = `${file.key}:${name}`
  const known = isolateCache.get(cacheKey) as Excerpt | undefined
  const bytes = known ? undefined : await readShortcut(bucket, stored, span)
  if (!bytes || !hasFormat(EXCERPT_FORMAT, bytes)) return known
  const excerpt = new Excerpt(name, file, bytes, hash)
  isolateCache.set(cacheKey, excerpt, excerpt.bytes)
  return excerpt
}
