// The pax format of POSIX. Tar libraries take names as text, and Git's names are bytes.
import { Buffer } from 'node:buffer'
import {
  type ByteString,
  collect,
  fromByteString,
  toByteString,
} from '../../../../storage/format/bytes.ts'
import type { Archive } from './archive-entry.ts'

const BLOCK_BYTES = 512
const NAME_BYTES = 100
const LATEST_TIME = 8 ** 11 - 1
/** The modes are those of `git archive`, whose umask is 002. */
const KINDS = {
  folder: { type: '5', mode: 0o775 },
  file: { type: '0', mode: 0o664 },
  executable: { type: '0', mode: 0o775 },
  symlink: { type: '2', mode: 0o777 },
}

interface Header {
  path: ByteString
  type: string
  mode: number
  size: number
  time: number
  link?: ByteString
}

function encodeHeader({ path, type, mode, size, time, link = '' }: Header): Uint8Array {
  const block = Buffer.alloc(BLOCK_BYTES)
  const text = (at: number, value: ByteString): number =>
    block.write(value.slice(0, NAME_BYTES), at, 'latin1')
  const octal = (at: number, digits: number, value: number): number =>
    text(at, value.toString(8).padStart(digits, '0'))
  text(0, path)
  octal(100, 7, mode)
  octal(108, 7, 0)
  octal(116, 7, 0)
  octal(124, 11, size)
  octal(136, 11, Math.min(time, LATEST_TIME))
  text(156, type)
  text(157, link)
  text(257, 'ustar\x0000root')
  text(297, 'root')
  // The checksum counts its own field as eight spaces.
  const checksum = (block as Uint8Array).reduce((sum, byte) => sum + byte, 8 * 0x20)
  octal(148, 7, checksum)
  return block
}

const padding = (size: number): Uint8Array => new Uint8Array(-size & (BLOCK_BYTES - 1))

/** A record begins with its length, and that counts its own digits. */
function record(key: string, value: ByteString): ByteString {
  const rest = ` ${key}=${value}\n`
  const digits = `${rest.length + `${rest.length}`.length}`.length
  return `${rest.length + digits}${rest}`
}

/** Records for the next entry (`x`) or for all of them (`g`). */
function* extendedHeader(
  type: 'x' | 'g',
  records: ByteString,
  time: number,
): Generator<Uint8Array> {
  const path = type === 'g' ? 'pax_global_header' : 'pax_header'
  yield encodeHeader({ path, type, mode: 0o666, size: records.length, time })
  yield fromByteString(records)
  yield padding(records.length)
}

export async function* tar({ commit, time, entries }: Archive): AsyncGenerator<Uint8Array> {
  // Where `git get-tar-commit-id` looks.
  yield* extendedHeader('g', record('comment', commit), time)
  for await (const { path, kind, size, content } of entries) {
    const link = kind === 'symlink' ? toByteString(await collect(content)) : undefined
    const records =
      (path.length > NAME_BYTES ? record('path', path) : '') +
      (link && link.length > NAME_BYTES ? record('linkpath', link) : '')
    if (records) yield* extendedHeader('x', records, time)
    yield encodeHeader({ path, ...KINDS[kind], size: link ? 0 : size, time, link })
    if (link !== undefined) continue
    yield* content
    yield padding(size)
  }
  yield new Uint8Array(2 * BLOCK_BYTES)
}
