import { inBatches } from '../../../../storage/format/batches.ts'
import {
  type ByteString,
  type Chunks,
  fromByteString,
  toByteString,
} from '../../../../storage/format/bytes.ts'
import type { Oid } from '../../../../storage/format/object-id.ts'
import type { ObjectStore } from '../../../../storage/objects/read/object-store.ts'
import { readFiles } from '../../../../storage/objects/read/read-files.ts'
import { convert } from './conversions.ts'
import type { PlannedEntry } from './plan-archive.ts'

export interface ArchiveEntry extends Pick<PlannedEntry, 'path' | 'kind'> {
  size: number
  /** Must be read before the next entry is asked for. */
  content: Chunks
}

/** What a format writes. */
export interface Archive {
  commit: Oid
  /** Seconds since 1970. */
  time: number
  entries: AsyncIterable<ArchiveEntry>
}

/** The planned entries with their content, inside the folder `top`. */
export async function* readEntries(
  store: ObjectStore,
  plan: PlannedEntry[],
  top: ByteString,
  placeholders: Map<string, ByteString>,
): AsyncGenerator<ArchiveEntry> {
  const { reader } = store
  const isHeld = ({ kind, object }: PlannedEntry): boolean =>
    kind !== 'folder' && !reader.isLarge(object)
  await using held = readFiles(
    store,
    plan.filter(isHeld).map(({ object }) => object),
  )
  yield { path: `${top}/`, kind: 'folder', size: 0, content: [] }
  for (const entry of plan) {
    const { kind, object, conversions } = entry
    const path = `${top}/${entry.path}`
    if (kind === 'folder') yield { path, kind, size: 0, content: [] }
    else if (!isHeld(entry)) {
      // In even batches, so that the archive's bytes do not depend on how the file was read.
      yield { path, kind, size: store.sizeOf(object), content: inBatches(reader.stream(object)) }
    } else {
      let bytes: Uint8Array = (await held.next()).value
      if (conversions) {
        const oid = store.oid(object)
        bytes = fromByteString(convert(toByteString(bytes), oid, conversions, placeholders))
      }
      yield { path, kind, size: bytes.length, content: [bytes] }
    }
  }
}
