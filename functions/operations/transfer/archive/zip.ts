// PKWARE's APPNOTE.TXT. Zip libraries that stream either do not compress or take names as text.
import { isUtf8 } from 'node:buffer'
import {
  type ByteString,
  concat,
  fromByteString,
  toByteString,
} from '../../../../storage/format/bytes.ts'
import type { Archive } from './archive-entry.ts'
import { deflateRaw, integers, type Tally } from './compress.ts'

const SIGNATURE = {
  localHeader: 0x04034b50,
  descriptor: 0x08074b50,
  centralHeader: 0x02014b50,
  end64: 0x06064b50,
  end64Locator: 0x07064b50,
  end: 0x06054b50,
}
const MODES = { folder: 0o040755, file: 0o100644, executable: 0o100755, symlink: 0o120777 }
const [STORED, DEFLATED] = [0, 8]
const [SIZES_FOLLOW, UTF8_NAME] = [1 << 3, 1 << 11]
const [VERSION, VERSION_64, MADE_ON_UNIX] = [20, 45, 3 << 8]
const MOST_COUNTED_ENTRIES = 0xffff
const NOTHING: Tally = { crc: 0, size: 0, compressedSize: 0 }

/** In UTC, within the years that the format can hold. */
function dosTime(seconds: number): number {
  const at = new Date(Math.min(Math.max(seconds * 1000, Date.UTC(1980, 0)), Date.UTC(2107, 0)))
  const date = ((at.getUTCFullYear() - 1980) << 9) | ((at.getUTCMonth() + 1) << 5) | at.getUTCDate()
  const clock = (at.getUTCHours() << 11) | (at.getUTCMinutes() << 5) | (at.getUTCSeconds() >> 1)
  return date * 0x10000 + clock
}

const sizes = ({ crc, compressedSize, size }: Tally): Uint8Array =>
  integers([4, crc], [4, compressedSize], [4, size])

/** Only the count can outgrow the first format: MAX_ARCHIVE_BYTES keeps offsets within 32 bits. */
function* endRecords(count: number, start: number, end: number): Generator<Uint8Array> {
  if (count >= MOST_COUNTED_ENTRIES) {
    const wide = (value: number): Uint8Array => integers([4, value], [4, 0])
    yield* [integers([4, SIGNATURE.end64]), wide(44)]
    yield integers([2, VERSION_64], [2, VERSION_64], [4, 0], [4, 0])
    yield* [count, count, end - start, start].map(wide)
    yield* [integers([4, SIGNATURE.end64Locator], [4, 0]), wide(end), integers([4, 1])]
  }
  const counted = Math.min(count, MOST_COUNTED_ENTRIES)
  yield integers(
    [4, SIGNATURE.end],
    [4, 0],
    [2, counted],
    [2, counted],
    [4, end - start],
    [4, start],
  )
}

export async function* zip({ commit, time, entries }: Archive): AsyncGenerator<Uint8Array> {
  // The "extended timestamp" field, which has the time without a zone to guess.
  const extra = integers([2, 0x5455], [2, 5], [1, 1], [4, Math.min(time, 2 ** 31 - 1)])
  const directory: ByteString[] = []
  let offset = 0
  for await (const { path, kind, size, content } of entries) {
    const name = fromByteString(path)
    const flags = (size > 0 ? SIZES_FOLLOW : 0) | (isUtf8(name) ? UTF8_NAME : 0)
    const method = size > 0 ? DEFLATED : STORED
    const start = integers([2, VERSION], [2, flags], [2, method], [4, dosTime(time)])
    const lengths = integers([2, name.length], [2, extra.length])
    const header = concat([
      integers([4, SIGNATURE.localHeader]),
      start,
      sizes(NOTHING),
      lengths,
      name,
      extra,
    ])
    yield header
    const tally = size > 0 ? yield* deflateRaw(content) : NOTHING
    const descriptor = concat(size > 0 ? [integers([4, SIGNATURE.descriptor]), sizes(tally)] : [])
    yield descriptor
    const signature = integers([4, SIGNATURE.centralHeader], [2, MADE_ON_UNIX | VERSION])
    const place = integers([2, 0], [2, 0], [2, 0], [4, MODES[kind] * 0x10000], [4, offset])
    directory.push(
      toByteString(concat([signature, start, sizes(tally), lengths, place, name, extra])),
    )
    offset += header.length + tally.compressedSize + descriptor.length
  }
  for (const header of directory) yield fromByteString(header)
  const end = directory.reduce((sum, { length }) => sum + length, offset)
  yield* endRecords(directory.length, offset, end)
  yield* [integers([2, commit.length]), fromByteString(commit)]
}
