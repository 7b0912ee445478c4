// Which files differ between two commits. Each level of folders is one batch of reads.

import type { ByteString } from '../../../storage/format/bytes.ts'
import type { NodeNumber, ObjectNumber } from '../../../storage/format/numbers.ts'
import { idWords, type Oid, toHex } from '../../../storage/format/object-id.ts'
import { ABSENT, diffTrees, TreeCursor } from '../../../storage/format/tree.ts'
import type { ObjectStore } from '../../../storage/objects/read/object-store.ts'
import { unchecked } from '../../../storage/objects/read/unchecked.ts'
import { type PathEntry, rootOf } from './files.ts'
import { joinPath, preload } from './history-index.ts'

const EMPTY = new Uint8Array(0)
/** A few small trees can spell out billions of paths, none of which need end in a file. */
const FOLDERS_A_FILE = 10

/** One side is missing for an added or deleted file. The paths differ for a renamed one. */
export interface FileChange {
  path: ByteString
  before?: PathEntry
  after?: PathEntry
}

async function numbersOf(store: ObjectStore, oids: Oid[]): Promise<Map<Oid, ObjectNumber>> {
  const objects = await unchecked(store).find(idWords(oids))
  return new Map(oids.map((oid, at) => [oid, objects[at]]))
}

/** Both sides of each file whose content differs, with their entries loaded. */
export const changedBlobs = (
  store: ObjectStore,
  changes: FileChange[],
): Promise<Map<Oid, ObjectNumber>> =>
  numbersOf(
    store,
    changes
      .filter(({ before, after }) => before?.oid !== after?.oid)
      .flatMap(({ before, after }) => [before, after])
      .flatMap((entry) => (entry?.kind === 'blob' ? entry.oid : [])),
  )

function entryAt(cursor: TreeCursor, offset: number, folder: ByteString): PathEntry | undefined {
  if (offset === ABSENT) return undefined
  cursor.seek(offset)
  const { name, mode, kind, bytes, idAt, end } = cursor
  return { name, mode, kind, oid: toHex(bytes, idAt, end), path: joinPath(folder, name) }
}

/** Joins a deletion and an addition of the very same content. */
function pairRenames(changes: FileChange[]): FileChange[] {
  const deleted = Map.groupBy(
    changes.filter(({ after }) => !after),
    ({ before }) => before?.oid,
  )
  const paired = new Set<FileChange>()
  for (const change of changes) {
    const source = !change.before && deleted.get(change.after?.oid)?.shift()
    if (!source) continue
    change.before = source.before
    paired.add(source)
  }
  return changes.filter((change) => !paired.has(change))
}

/** Up to `limit` changes, by path. Without `from`, every file of `to` counts as added. */
export async function diffCommits(
  store: ObjectStore,
  from: NodeNumber | undefined,
  to: NodeNumber,
  limit: number,
): Promise<{ changes: FileChange[]; truncated: boolean }> {
  const nodes = from === undefined ? [to] : [to, from]
  const roots = await Promise.all(nodes.map((node) => rootOf(store, node)))
  await Promise.all([store.loadIds(roots), preload(store, roots)])
  const [after, before] = roots.map((root) => ({ oid: store.oid(root) }))
  let objects = new Map(roots.map((root) => [store.oid(root), root]))
  const read = async (side?: { oid: Oid }): Promise<Uint8Array> =>
    side ? store.reader.read(objects.get(side.oid) as ObjectNumber) : EMPTY

  const changes: FileChange[] = []
  let foldersLeft = limit * FOLDERS_A_FILE
  let truncated = false
  let level: { path: ByteString; before?: { oid: Oid }; after?: { oid: Oid } }[] = [
    { path: '', before, after },
  ]
  while (level.length > 0) {
    const next: FileChange[] = []
    for (const folder of level) {
      const [now, then] = [await read(folder.after), await read(folder.before)]
      const [nowCursor, thenCursor] = [now, then].map((bytes) => new TreeCursor(bytes, store.hash))
      const pairs = diffTrees(now, then, store.hash)
      for (let at = 0; at < pairs.length && !truncated; at += 2) {
        const after = entryAt(nowCursor, pairs[at], folder.path)
        const before = entryAt(thenCursor, pairs[at + 1], folder.path)
        if (after?.oid === before?.oid && after?.mode === before?.mode) continue
        const { path, kind } = (after ?? before) as PathEntry
        truncated = kind === 'tree' ? foldersLeft-- === 0 : changes.length === limit
        if (!truncated) (kind === 'tree' ? next : changes).push({ path, before, after })
      }
      if (truncated) break
    }
    level = truncated ? [] : next
    const sides = level.flatMap(({ before, after }) => [before?.oid ?? [], after?.oid ?? []].flat())
    objects = await numbersOf(store, sides)
    await preload(store, [...objects.values()])
  }
  changes.sort((a, b) => (a.path < b.path ? -1 : 1))
  return { changes: pairRenames(changes), truncated }
}
