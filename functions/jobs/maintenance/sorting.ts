// To sort a run's objects into packs takes a walk of all the history above it. A repack of many runs
// walks once, and notes in a scratch file, in a byte for each object, the group that it belongs to.

import { writeFile } from '../../../storage/bucket/file-writer.ts'
import { copyKey } from '../../../storage/bucket/keys.ts'
import { type FileSpan, MissingFile, readSpan } from '../../../storage/bucket/read.ts'
import { Bitset } from '../../../storage/format/bitset.ts'
import { randomName } from '../../../storage/format/object-id.ts'
import type { Group } from '../../../storage/objects/repack/plan.ts'
import type { Repository } from '../../../storage/repository/repository.ts'
import { GROUPS, type Reachable } from './groups.ts'

/** Stores the sorting of each range of object numbers, and returns where that lies. */
export async function saveSorting(
  { id, storage }: Repository,
  reach: Reachable,
  ranges: [start: number, end: number][],
): Promise<FileSpan[]> {
  const key = copyKey(id, 'repack', randomName())
  const sets = GROUPS.map((content) => reach[content])
  const spans: FileSpan[] = []
  function* parts(): Generator<Uint8Array> {
    let offset = 0
    for (const [start, end] of ranges) {
      const length = end - start
      spans.push({ key, offset, length })
      offset += length
      yield new Uint8Array(length).map((_, at) => sets.findIndex((set) => set.has(start + at)) + 1)
    }
  }
  await writeFile(storage.bucket, key, parts())
  return spans
}

/**
 * The groups of `own`. Undefined if the file is gone, or if anything is to be dropped: that is only
 * ever decided by the refs as they are now.
 */
export async function readSorting(
  { storage }: Repository,
  { key, ...span }: FileSpan,
  own: Bitset,
): Promise<Group[] | undefined> {
  const sorting = await readSpan(storage.bucket, key, span).catch((error) => {
    if (!(error instanceof MissingFile)) throw error
  })
  if (!sorting) return undefined
  const groups = GROUPS.map((content) => ({ content, objects: new Bitset(own.capacity) }))
  for (const object of own.toArray()) {
    if (!sorting[object]) return undefined
    groups[sorting[object] - 1].objects.add(object)
  }
  return groups
}
