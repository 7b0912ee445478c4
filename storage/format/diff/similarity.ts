// How alike two files are, as Git judges it for renames: by the bytes in the short pieces that they share.

import { looksBinary } from './lines.ts'

const LONGEST_PIECE = 64
const [LINE_FEED, RETURN] = [0x0a, 0x0d]
/** A piece's hash and its length are packed into one number, which sorts by both. */
const LENGTHS = 128

export interface Fingerprint {
  size: number
  pieces: Float64Array
}

export function fingerprint(content: Uint8Array): Fingerprint {
  const isText = !looksBinary(content)
  const pieces: number[] = []
  for (let at = 0, hash = 0, length = 0; at < content.length; at++) {
    const byte = content[at]
    if (isText && byte === RETURN && content[at + 1] === LINE_FEED) continue
    hash = Math.imul(hash ^ byte, 0x01000193)
    if (++length < LONGEST_PIECE && byte !== LINE_FEED && at + 1 < content.length) continue
    pieces.push((hash >>> 0) * LENGTHS + length)
    hash = 0
    length = 0
  }
  return { size: content.length, pieces: Float64Array.from(pieces).sort() }
}

/** From 0 to 1. */
export function similarity(
  { size, pieces: a }: Fingerprint,
  { size: otherSize, pieces: b }: Fingerprint,
): number {
  let shared = 0
  for (let x = 0, y = 0; x < a.length && y < b.length; ) {
    if (a[x] < b[y]) x++
    else if (a[x] > b[y++]) continue
    else shared += a[x++] % LENGTHS
  }
  return shared / Math.max(size, otherSize, 1)
}
