import { createHash } from 'node:crypto'
import type { FileWriter } from '../../bucket/file-writer.ts'
import { ByteReader } from '../../format/byte-reader.ts'
import { type Chunks, concat, copyOf } from '../../format/bytes.ts'
import { InvalidData } from '../../format/invalid-data.ts'
import { toHex } from '../../format/object-id.ts'
import { PACK_HEADER_BYTES } from '../../format/pack-entry.ts'
import type { IncomingPack } from './incoming-pack.ts'
import type { Progress } from './resolve-deltas.ts'
import { scanEntries } from './scan-pack.ts'

/** Scans a pack while its bytes go on to `writer`, if there is one, and checks its trailer. */
export async function receiveEntries(
  pack: IncomingPack,
  chunks: Chunks,
  progress: Progress,
  writer?: FileWriter,
): Promise<void> {
  const { hash } = pack.store
  const hasher = createHash(hash.name)

  /** The checksum covers all but itself, so hashing stays a trailer's length behind. */
  async function* tee(): AsyncGenerator<Uint8Array> {
    let held: Uint8Array = new Uint8Array(0)
    for await (const chunk of chunks) {
      pack.file.bytes += chunk.length
      await writer?.write(chunk)
      const isShort = chunk.length < hash.bytes
      if (!isShort) hasher.update(held)
      const bytes = isShort ? concat([held, chunk]) : chunk
      const keptFrom = Math.max(0, bytes.length - hash.bytes)
      hasher.update(bytes.subarray(0, keptFrom))
      held = copyOf(bytes.subarray(keptFrom))
      yield chunk
    }
  }

  const reader = new ByteReader(tee())
  await reader.fill(PACK_HEADER_BYTES)
  reader.consume(PACK_HEADER_BYTES)
  await scanEntries(pack, reader, progress)
  if (await reader.fill(hash.bytes + 1)) throw new InvalidData('the pack has data after its end')
  if (reader.available < hash.bytes) throw new InvalidData('the pack is cut short')
  pack.checksum = toHex(reader.peek())
  if (pack.checksum !== hasher.digest('hex')) {
    throw new InvalidData('the pack is corrupt: its checksum does not match')
  }
  await reader.close()
}
