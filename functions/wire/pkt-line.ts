// Git's framing: four hex digits of length, then the payload. gitprotocol-common(5).
import type { ByteReader } from '../../storage/format/byte-reader.ts'
import { type ByteString, formatBytes, toByteString } from '../../storage/format/bytes.ts'
import { quote } from '../../storage/format/invalid-data.ts'
import { overLimit } from '../../storage/format/limits.ts'
import { MAX_REQUEST_BYTES } from './limits.ts'
import { ProtocolError } from './protocol-error.ts'

export const LENGTH_BYTES = 4
export const LONGEST_PACKET = 65_520

export const FLUSH = '0000'
export const DELIMITER = '0001'

export const packetLength = (payloadBytes: number): ByteString =>
  (payloadBytes + LENGTH_BYTES).toString(16).padStart(LENGTH_BYTES, '0')

export function packet(payload: ByteString): ByteString {
  if (payload.length + LENGTH_BYTES > LONGEST_PACKET) throw new Error('a pkt-line is too long')
  return packetLength(payload.length) + payload
}

export const line = (text: ByteString): ByteString => packet(`${text}\n`)

/** What ended a run of lines. */
export type Boundary = 'flush' | 'delimiter' | 'end'

function payloadLength(header: ByteString): number | Boundary {
  if (header === FLUSH) return 'flush'
  if (header === DELIMITER) return 'delimiter'
  const length = /^[0-9a-f]{4}$/i.test(header) ? Number.parseInt(header, 16) : 0
  if (length < LENGTH_BYTES || length > LONGEST_PACKET) {
    throw new ProtocolError(`${quote(header)} is not a valid pkt-line length`)
  }
  return length - LENGTH_BYTES
}

const cutShort = (): ProtocolError => new ProtocolError('the request ends inside a pkt-line')

/** The next payload, valid until the reader is used again, or the boundary that stands there. */
export async function readPacket(reader: ByteReader): Promise<Uint8Array | Boundary> {
  if (reader.available < LENGTH_BYTES && !(await reader.fill(LENGTH_BYTES))) {
    if (reader.available > 0) throw cutShort()
    return 'end'
  }
  const length = payloadLength(toByteString(reader.peek(LENGTH_BYTES)))
  reader.consume(LENGTH_BYTES)
  if (typeof length === 'string') return length
  if (reader.available < length && !(await reader.fill(length))) throw cutShort()
  const payload = reader.peek(length)
  reader.consume(length)
  return payload
}

/** As `readPacket`, for the lines of a request. */
export async function readBoundedPacket(reader: ByteReader): Promise<Uint8Array | Boundary> {
  const payload = await readPacket(reader)
  if (reader.offset <= MAX_REQUEST_BYTES) return payload
  throw overLimit('the request is too long', formatBytes(MAX_REQUEST_BYTES))
}

/** Without its optional newline. */
export const textOf = (payload: Uint8Array): ByteString =>
  toByteString(payload, 0, payload.length - Number(payload.at(-1) === 0x0a))

/** Hands each line to `take`, up to the next boundary. */
export async function readLines(
  reader: ByteReader,
  take: (text: ByteString) => void,
): Promise<Boundary> {
  for (;;) {
    const payload = await readBoundedPacket(reader)
    if (typeof payload === 'string') return payload
    take(textOf(payload))
  }
}

export async function readLinesToFlush(reader: ByteReader, take: (text: ByteString) => void) {
  if ((await readLines(reader, take)) !== 'flush') {
    throw new ProtocolError('the request lacks its closing flush packet')
  }
}

/** Splits `key value` or `key=value` at the first separator. */
export function splitLine(
  text: ByteString,
  separator = ' ',
): [key: ByteString, value?: ByteString] {
  const at = text.indexOf(separator)
  return at < 0 ? [text] : [text.slice(0, at), text.slice(at + 1)]
}
