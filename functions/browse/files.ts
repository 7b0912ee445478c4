// The files of one commit. Going down a path tree by tree would cost four round trips a level, so
// the index is asked what each level probably is, and all of those are read at once. The trees
// still decide: a wrong guess costs time and nothing else.
import { type ByteString, fromByteString } from '../../storage/format/bytes.ts'
import { quote } from '../../storage/format/invalid-data.ts'
import { NODE } from '../../storage/format/layer-index.ts'
import type { Oid } from '../../storage/format/object-id.ts'
import { extendPathHash, type TreeEntry, treeEntries } from '../../storage/format/tree.ts'
import type { ObjectStore } from '../../storage/objects/read/object-store.ts'
import { HttpError } from '../http-error.ts'
import { type LastChange, lastChanges } from './history.ts'
import { joinPath, pathHashes, preload, segmentsOf } from './history-index.ts'

const TREE_MODE = 0o040000

export const isSymlink = ({ mode }: TreeEntry): boolean => (mode & 0o170000) === 0o120000
export const isExecutable = ({ mode }: TreeEntry): boolean => (mode & 0o170100) === 0o100100

export interface PathEntry extends TreeEntry {
  path: ByteString
}

export interface StoredEntry extends PathEntry {
  /** For `store.reader`. A submodule has none, and gets -1 and size 0. */
  object: number
  size: number
}

/** A commit's tree. Any copy will do for reading, which saves looking for the oldest. */
export async function rootOf(store: ObjectStore, node: number): Promise<number> {
  const { layer, firstObject } = store.graph.layerOf(node)
  const link = store.graph.field(node, NODE.root)
  return link < layer.index.objects ? firstObject + link : (await store.graph.roots([node]))[0]
}

/** Needs the history index loaded, as it is once a revision has been resolved. */
export class CommitFiles {
  readonly #store: ObjectStore
  readonly #node: number
  readonly #changes = new Map<number, LastChange | undefined>()
  readonly #guessed = new Map<Oid, number>()

  constructor(store: ObjectStore, node: number) {
    this.#store = store
    this.#node = node
  }

  async #changesOf(hashes: number[]): Promise<(LastChange | undefined)[]> {
    const unknown = hashes.filter((hash) => !this.#changes.has(hash))
    const found = await lastChanges(this.#store, this.#node, unknown)
    for (const hash of unknown) this.#changes.set(hash, found.get(hash))
    return hashes.map((hash) => this.#changes.get(hash))
  }

  /** The node of the last commit that changed `path`. Reads nothing. */
  async lastChange(path: ByteString): Promise<number> {
    const [change] = path ? await this.#changesOf(pathHashes(path).slice(-1)) : []
    return change?.node ?? this.#node
  }

  /** The same for many names in one folder, in one walk. */
  async lastChangesIn(folder: ByteString, names: ByteString[]): Promise<number[]> {
    const [hash] = pathHashes(folder).slice(-1)
    const hashes = names.map((name) => extendPathHash(hash, fromByteString(name)))
    return (await this.#changesOf(hashes)).map((change) => change?.node ?? this.#node)
  }

  async #readAhead(path: ByteString, more: number[]): Promise<void> {
    const changes = await this.#changesOf(pathHashes(path).slice(1))
    const objects = [...more, ...changes.flatMap((change) => change?.object ?? [])]
    await Promise.all([this.#store.loadIds(objects), preload(this.#store, objects)])
    for (const object of objects) this.#guessed.set(this.#store.oid(object), object)
  }

  async #locate(entry: PathEntry): Promise<StoredEntry> {
    if (entry.kind === 'submodule') return { ...entry, object: -1, size: 0 }
    let object = this.#guessed.get(entry.oid)
    if (object === undefined) {
      object = await this.#store.findOne(entry.oid)
      if (object === undefined) throw new Error(`a tree names ${entry.oid}, which is not stored`)
      await preload(this.#store, [object])
    }
    return { ...entry, object, size: this.#store.sizeOf(object) }
  }

  /** What is at `path`, ready to read; the empty path is the root folder. */
  async find(path: ByteString): Promise<StoredEntry | undefined> {
    const store = this.#store
    const root = await rootOf(store, this.#node)
    await this.#readAhead(path, [root])
    const oid = store.oid(root)
    let found = await this.#locate({ name: '', path: '', mode: TREE_MODE, kind: 'tree', oid })
    for (const name of segmentsOf(path)) {
      if (found.kind !== 'tree') return undefined
      const entry = (await this.list(found)).find((each) => each.name === name)
      if (!entry) return undefined
      found = await this.#locate(entry)
    }
    return found
  }

  /** As `find`, but throws a 404. */
  async require(path: ByteString): Promise<StoredEntry> {
    const entry = await this.find(path)
    if (entry) return entry
    throw new HttpError(404, `there is no ${quote(path)} at this revision`)
  }

  /** A folder's entries in Git's order. They are parsed as they are taken: there can be many. */
  async list(folder: StoredEntry): Promise<IteratorObject<PathEntry>> {
    const content = await this.#store.reader.read(folder.object)
    return treeEntries(content, this.#store.hash).map((entry) => ({
      ...entry,
      path: joinPath(folder.path, entry.name),
    }))
  }
}
