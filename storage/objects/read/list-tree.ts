import type { ByteString } from '../../format/bytes.ts'
import { NOT_FOUND } from '../../format/id-table.ts'
import type { ObjectNumber } from '../../format/numbers.ts'
import { idWords } from '../../format/object-id.ts'
import type { TreeEntry } from '../../format/tree.ts'
import { orderKey, treeEntries } from '../../format/tree.ts'
import type { ObjectStore } from './object-store.ts'
import { unchecked } from './unchecked.ts'

export interface ListedEntry extends TreeEntry {
  path: ByteString
  /** With its entry loaded. A submodule has NOT_FOUND. */
  object: ObjectNumber
}

/** All that is under a tree, as `git ls-tree -r -t` lists it. Undefined if that is over `most` entries. */
export async function listTree(
  store: ObjectStore,
  root: ObjectNumber,
  most: number,
): Promise<ListedEntry[] | undefined> {
  async function locate(entries: ListedEntry[]): Promise<ListedEntry[]> {
    const objects = await unchecked(store).find(idWords(entries.map(({ oid }) => oid)))
    for (const [at, entry] of entries.entries()) entry.object = objects[at]
    if (objects.includes(NOT_FOUND))
      throw new Error('a stored tree names an object that no layer holds')
    return entries
  }
  const all: ListedEntry[] = []
  for (let level = [{ path: '', object: root }]; level.length > 0; ) {
    const [start, folders] = [all.length, level.sort((a, b) => a.object - b.object).values()]
    for await (const [, content] of store.reader.readAll(level.map(({ object }) => object))) {
      const { path } = folders.next().value as (typeof level)[0]
      for (const entry of treeEntries(content, store.hash)) {
        if (
          all.push({
            ...entry,
            path: path ? `${path}/${entry.name}` : entry.name,
            object: NOT_FOUND,
          }) > most
        )
          return undefined
      }
    }
    level = await locate(all.slice(start).filter(({ kind }) => kind === 'tree'))
  }
  await locate(all.filter(({ kind }) => kind === 'blob'))
  return all.sort((a, b) => (orderKey(a.path, a.kind) < orderKey(b.path, b.kind) ? -1 : 1))
}
