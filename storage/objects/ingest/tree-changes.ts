// For each commit, the paths at which it differs from every parent. Uniting these lists over a set
// of commits gives their objects without reading a tree. Making them also checks every link: an
// entry that a parent shares was checked with that parent.
import { Bitset } from '../../format/bitset.ts'
import { IS_ATTRIBUTES, IS_TREE, introducedWord, NO_LINK } from '../../format/layer-index.ts'
import { BLOB, TREE } from '../../format/object.ts'
import { readId } from '../../format/object-id.ts'
import { ABSENT, diffTrees, ROOT_PATH_HASH, TreeCursor } from '../../format/tree.ts'
import { WordList } from '../../format/word-list.ts'
import { MAX_CHANGES, MAX_TREE_DEPTH, overLimit } from '../../limits.ts'
import type { IncomingPack } from './incoming-pack.ts'
import type { Links } from './links.ts'

const EMPTY = new Uint8Array(0)
/**
 * Once a commit has this many changes, a tree that it holds at several paths is opened only once.
 * Ten small trees can otherwise spell out ten billion paths.
 */
const CHANGES_BEFORE_SHARING = 50_000

interface Folder {
  /** NO_LINK if the commit removes the folder. */
  tree: number
  /** The parents' trees at this path. */
  before: number[]
  path: number
}

export class TreeChanges {
  readonly introduced: WordList
  readonly replaced: WordList
  readonly paths: WordList
  readonly #pack: IncomingPack
  readonly #links: Links
  readonly #checked: Bitset
  readonly #id: Uint32Array

  constructor(pack: IncomingPack, links: Links) {
    this.introduced = new WordList(pack.count)
    this.replaced = new WordList(pack.count)
    this.paths = new WordList(pack.count)
    this.#pack = pack
    this.#links = links
    this.#checked = new Bitset(pack.count)
    this.#id = new Uint32Array(pack.store.hash.words)
  }

  #record(introduced: number, replaced: number, path: number): void {
    if (this.paths.length === MAX_CHANGES) {
      throw overLimit('the commits change too many paths', MAX_CHANGES, 'push fewer at a time')
    }
    this.introduced.push(introduced)
    this.replaced.push(replaced)
    this.paths.push(path)
  }

  /** Breadth first, so that an object is listed at its least depth, and a level is one read. */
  async addCommit(root: number, parentRoots: number[]): Promise<void> {
    if (parentRoots.includes(root)) return
    const start = this.paths.length
    const opened = new Set<number>()
    this.#record(introducedWord(root, IS_TREE, 0), parentRoots[0] ?? NO_LINK, ROOT_PATH_HASH)
    let level: Folder[] = [{ tree: root, before: parentRoots, path: ROOT_PATH_HASH }]
    for (let depth = 1; level.length > 0; depth++) {
      if (depth > MAX_TREE_DEPTH) throw overLimit('folders are nested too deeply', MAX_TREE_DEPTH)
      const { reader } = this.#pack
      const links = level.flatMap(({ tree, before }) =>
        tree === NO_LINK ? before : [tree, ...before],
      )
      const objects = await this.#links.locateTrees(links)
      let [at, fetched] = [0, 0]
      const next: Folder[] = []
      for (const folder of level) {
        const key = folder.tree === NO_LINK ? ~folder.before[0] : folder.tree
        const end = at + folder.before.length + (folder.tree === NO_LINK ? 0 : 1)
        if (opened.has(key) && this.paths.length - start > CHANGES_BEFORE_SHARING) {
          at = end
          continue
        }
        opened.add(key)
        const contents: Uint8Array[] = folder.tree === NO_LINK ? [EMPTY] : []
        for (; at < end; at++) {
          let content = reader.cached(objects[at])
          if (!content && at >= fetched) fetched = await reader.prefetch(objects, at)
          content ??= await reader.read(objects[at])
          contents.push(content)
        }
        this.#compare(folder, contents, depth, parentRoots.length > 1, next)
      }
      level = next
    }
  }

  #compare(folder: Folder, contents: Uint8Array[], depth: number, merges: boolean, next: Folder[]) {
    const pack = this.#pack
    const { hash } = pack.store
    const [after, ...before] = contents.length === 1 ? [contents[0], EMPTY] : contents
    const [pairs, ...otherPairs] = pack.explain(folder.tree, () =>
      before.map((content) => diffTrees(after, content, hash)),
    )
    const others = otherPairs.map(pairsToMap)
    const entry = new TreeCursor(after, hash)
    const olds = before.map((content) => new TreeCursor(content, hash))
    if (folder.tree < pack.count) this.#checked.add(folder.tree)

    for (let at = 0; at < pairs.length; at += 2) {
      const [offset, oldOffset] = [pairs[at], pairs[at + 1]]
      if (offset === ABSENT) {
        // A merge usually drops a path because one of its parents did, and that one lists it.
        if (merges) continue
        const link = this.#linkAt(olds[0], oldOffset)
        const path = olds[0].pathHash(folder.path)
        this.#record(NO_LINK, link, path)
        if (olds[0].kind === 'tree') next.push({ tree: NO_LINK, before: [link], path })
        continue
      }
      if (others.some((other) => !other.has(offset))) continue
      entry.seek(offset)
      const path = entry.pathHash(folder.path)
      const earlier = [oldOffset, ...others.map((other) => other.get(offset) as number)]
        .map((each, parent) => (each === ABSENT ? NO_LINK : this.#linkAt(olds[parent], each)))
        .filter((link) => link !== NO_LINK)
      const link = this.#require(entry)
      const flags = entry.kind === 'tree' ? IS_TREE : entry.isAttributesFile ? IS_ATTRIBUTES : 0
      this.#record(introducedWord(link, flags, depth), earlier[0] ?? NO_LINK, path)
      if (flags === IS_TREE) next.push({ tree: link, before: earlier, path })
    }
  }

  #linkAt(cursor: TreeCursor, offset: number): number {
    cursor.seek(offset)
    if (cursor.kind === 'submodule') return NO_LINK
    return this.#links.to(readId(cursor.bytes, cursor.idAt, this.#id))
  }

  #require({ kind, bytes, idAt }: TreeCursor): number {
    if (kind === 'submodule') return NO_LINK
    return this.#links.require(readId(bytes, idAt, this.#id), kind === 'tree' ? TREE : BLOB)
  }

  /** Checks the links of the trees that no commit introduced, such as one that a tag names. */
  async checkOtherTrees(): Promise<void> {
    const pack = this.#pack
    const trees: number[] = []
    for (let position = 0; position < pack.count; position++) {
      if (pack.type(position) === TREE && !this.#checked.has(position)) trees.push(position)
    }
    for await (const [position, content] of pack.reader.readAll(trees)) {
      const entry = new TreeCursor(content, pack.store.hash)
      while (pack.explain(position, () => entry.next())) this.#require(entry)
    }
  }
}

function pairsToMap(pairs: number[]): Map<number, number> {
  const map = new Map<number, number>()
  for (let at = 0; at < pairs.length; at += 2) map.set(pairs[at], pairs[at + 1])
  return map
}
