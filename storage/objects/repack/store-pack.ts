// How the entries that maintenance makes become a stored pack.

import { FileWriter, writeSizedFile } from '../../bucket/file-writer.ts'
import { packKey } from '../../bucket/keys.ts'
import { type FileSpan, streamSpans } from '../../bucket/read.ts'
import type { Chunks } from '../../format/bytes.ts'
import type { Position } from '../../format/numbers.ts'
import { randomName, toHex } from '../../format/object-id.ts'
import { PACK_HEADER_BYTES } from '../../format/pack-entry.ts'
import type { PackContent, StoredPack } from '../layer.ts'
import type { ObjectStore } from '../read/object-store.ts'
import { ChunkGatherer, framePack } from '../write/pack-output.ts'
import type { EntryWriter } from './entry-writer.ts'

/** `entries` are read once, and are `objects` in number. */
export async function storePack(
  { bucket, hash, repository }: ObjectStore,
  content: PackContent,
  objects: number,
  entries: Chunks,
): Promise<StoredPack> {
  const name = randomName()
  await using writer = new FileWriter(bucket, packKey(repository, name))
  let trailer: Uint8Array = new Uint8Array(0)
  for await (trailer of framePack(hash, objects, entries)) await writer.write(trailer)
  await writer.finish()
  return { name, content, checksum: toHex(trailer), bytes: writer.size, objects, ordered: true }
}

/** The entries from `start` up to `end`, as they are made. */
export function writeAtOnce(
  store: ObjectStore,
  content: PackContent,
  entries: EntryWriter,
  [start, end]: Position[],
): Promise<StoredPack> {
  const output = new ChunkGatherer()
  output.offset = PACK_HEADER_BYTES
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for (let position = start; position < end; position++) {
      for await (const bytes of await entries.entry(position, output.offset, start))
        for (const chunk of output.pass(bytes)) yield chunk
    }
    yield output.take()
  }
  return storePack(store, content, end - start, chunks())
}

/** The entries of scratch files, and of `last`. */
export async function assemble(
  { bucket, hash, repository }: ObjectStore,
  content: PackContent,
  objects: number,
  pieces: FileSpan[],
  last: Uint8Array | undefined,
): Promise<StoredPack> {
  const name = randomName()
  let checksum = ''
  async function* pack(): AsyncGenerator<Uint8Array> {
    let end: Uint8Array = new Uint8Array(0)
    for await (end of framePack(hash, objects, streamSpans(bucket, pieces), last ? [last] : []))
      yield end
    checksum = toHex(end)
  }
  const bytes = pieces.reduce(
    (sum, piece) => sum + piece.length,
    PACK_HEADER_BYTES + (last?.length ?? 0) + hash.bytes,
  )
  await writeSizedFile(bucket, packKey(repository, name), pack, bytes)
  return { name, content, checksum, bytes, objects, ordered: true }
}
