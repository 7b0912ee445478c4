// Native zlib, one batch at a time. Unlike a compression stream, it runs only when it is pulled.

import { Buffer } from 'node:buffer'
import { constants, crc32, deflateRawSync } from 'node:zlib'
import { inBatches } from '../../../../storage/format/batches.ts'
import type { Chunks } from '../../../../storage/format/bytes.ts'

/** An empty block that is marked as the last: RFC 1951. */
const LAST_BLOCK = Uint8Array.of(3, 0)
/** Deflate, no name, no time, made on Unix: RFC 1952. */
const GZIP_HEADER = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3)

export interface Tally {
  crc: number
  size: number
  compressedSize: number
}

/** A flush ends a piece on a byte boundary, so pieces that were deflated apart join up. */
export async function* deflateRaw(chunks: Chunks): AsyncGenerator<Uint8Array, Tally> {
  const tally = { crc: 0, size: 0, compressedSize: LAST_BLOCK.length }
  for await (const chunk of chunks) {
    if (chunk.length === 0) continue
    const piece = deflateRawSync(chunk, { finishFlush: constants.Z_SYNC_FLUSH })
    tally.crc = crc32(chunk, tally.crc)
    tally.size += chunk.length
    tally.compressedSize += piece.length
    yield piece
  }
  yield LAST_BLOCK
  return tally
}

/** Little-endian integers, each given as its width in bytes and its value. */
export function integers(...fields: [bytes: 1 | 2 | 4, value: number][]): Buffer {
  const buffer = Buffer.alloc(fields.reduce((sum, [bytes]) => sum + bytes, 0))
  let at = 0
  for (const [bytes, value] of fields) at = buffer.writeUIntLE(value, at, bytes)
  return buffer
}

export async function* gzip(chunks: Chunks): AsyncGenerator<Uint8Array> {
  yield GZIP_HEADER
  const { crc, size } = yield* deflateRaw(inBatches(chunks))
  yield integers([4, crc], [4, size % 2 ** 32])
}
