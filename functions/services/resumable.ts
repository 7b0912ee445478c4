// A client that has fallen behind may never take the rest, so making all of it for the bucket could
// be waste. Work that gives the same bytes each time stops a little ahead of its client instead, and
// is run again, without the bytes that are out already, when the client has caught up.

import { crc32 } from 'node:zlib'
import type { Chunks } from '../../storage/format/bytes.ts'
import { copyOf, KiB, MiB } from '../../storage/format/bytes.ts'
import type { Client } from './client.ts'

const FIRST_LEAD_BYTES = 1 * MiB
/** Later leads are this many times what has been sent, so that the repeats add up to little. */
const LEAD_FACTOR = 2
/** Past this, repeating would cost more than finishing. */
const MOST_REPEATED_BYTES = 64 * MiB

/** `produce` reserves its own memory, and gives it back when it is closed. */
export async function* resumable(
  client: Client,
  produce: () => Chunks,
): AsyncGenerator<Uint8Array> {
  let sent = 0
  let checksum = 0

  /** Returns its last piece if it stopped early. That outlives the work, so the reply sees it end. */
  async function* run(): AsyncGenerator<Uint8Array, Uint8Array | undefined> {
    const expected = { bytes: sent, checksum }
    const seen = { bytes: 0, checksum: 0 }
    let stopAt = Number.POSITIVE_INFINITY
    for await (const chunk of produce()) {
      const repeated = chunk.subarray(0, expected.bytes - seen.bytes)
      seen.bytes += repeated.length
      if (repeated.length > 0) seen.checksum = crc32(repeated, seen.checksum)
      if (repeated.length === chunk.length) continue
      if (seen.checksum !== expected.checksum) break
      if (client.isBehind) {
        stopAt = Math.min(stopAt, sent + (expected.bytes ? sent * LEAD_FACTOR : FIRST_LEAD_BYTES))
      }
      const stops = sent >= stopAt && sent < MOST_REPEATED_BYTES
      const fresh = chunk.subarray(repeated.length, stops ? repeated.length + KiB : chunk.length)
      if (sent < MOST_REPEATED_BYTES) checksum = crc32(fresh, checksum)
      sent += fresh.length
      if (stops) return copyOf(fresh)
      yield fresh
    }
    if (seen.checksum !== expected.checksum)
      throw new Error('a reply came out differently the second time')
    return undefined
  }

  for (let last = yield* run(); last; last = yield* run()) yield last
}
