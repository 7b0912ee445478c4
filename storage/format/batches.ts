import type { Chunks } from './bytes.ts'
import { KiB } from './bytes.ts'

export const BATCH_BYTES = 512 * KiB

/** The same bytes in chunks of one size, which share a buffer. */
export async function* inBatches(chunks: Chunks): AsyncGenerator<Uint8Array> {
  const batch = new Uint8Array(BATCH_BYTES)
  let filled = 0
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + batch.length - filled)
      batch.set(part, filled)
      at += part.length
      filled = (filled + part.length) % batch.length
      if (filled === 0) yield batch
    }
  }
  if (filled > 0) yield batch.subarray(0, filled)
}
