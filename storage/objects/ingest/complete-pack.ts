// A stored pack must be readable alone, so a thin one is written again with its bases at the end.

import { createHash } from 'node:crypto'
import type { FileWriter } from '../../bucket/file-writer.ts'
import { streamSpan } from '../../bucket/read.ts'
import { type Chunks, formatBytes } from '../../format/bytes.ts'
import { entryInfo, NO_BASE } from '../../format/layer-index.ts'
import { MAX_PACK_BYTES, overLimit } from '../../format/limits.ts'
import type { ObjectNumber } from '../../format/numbers.ts'
import { type Oid, toHex } from '../../format/object-id.ts'
import { packBody, packHeader } from '../../format/pack-entry.ts'
import { WordList } from '../../format/word-list.ts'
import { wholeEntry } from '../write/entries.ts'
import type { IncomingPack } from './incoming-pack.ts'

export interface CompletedPack {
  checksum: Oid
  /** Index rows for the appended entries. */
  entries: Uint32Array
}

export function checkPackSize(bytes: number): void {
  if (bytes > MAX_PACK_BYTES) throw overLimit('the pack is too large', formatBytes(MAX_PACK_BYTES))
}

/** Writes the completed pack to `writer`, which the caller finishes. */
export async function completePack(
  pack: IncomingPack,
  borrowed: ObjectNumber[],
  writer: FileWriter,
): Promise<CompletedPack> {
  const { bucket, hash } = pack.store
  const hasher = createHash(hash.name)
  const write = async (chunks: Chunks): Promise<void> => {
    for await (const chunk of chunks) {
      hasher.update(chunk)
      await writer.write(chunk)
      checkPackSize(writer.size)
    }
  }
  const { key, bytes, data } = pack.file
  const body = packBody(bytes, hash)
  await write([packHeader(pack.count + borrowed.length)])
  await write(data ? [data.subarray(body.offset, -hash.bytes)] : streamSpan(bucket, key, body))

  const entries = new WordList()
  const bases = borrowed.map((object) => pack.count + object)
  for (let at = 0, fetched = 0; at < bases.length; at++) {
    pack.reader.recycle()
    if (at === fetched) fetched = await pack.reader.prefetch(bases, at)
    const base = bases[at]
    entries.append([writer.size, pack.sizeOf(base), entryInfo(pack.type(base), NO_BASE)])
    await write(wholeEntry(pack, pack.reader, base))
  }
  const checksum = hasher.digest()
  await writer.write(checksum)
  return { checksum: toHex(checksum), entries: entries.view() }
}
