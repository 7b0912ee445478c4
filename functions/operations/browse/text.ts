// Stored bytes as text that people can read.

import { isUtf8 } from 'node:buffer'
import type { ByteString } from '../../../storage/format/bytes.ts'
import { fromByteString, toByteString } from '../../../storage/format/bytes.ts'
import { looksBinary } from '../../../storage/format/diff/lines.ts'
import {
  decodeAs,
  detectEncoding,
  encodingOfMark,
  FALLBACK_ENCODING,
  isMostlyUtf8,
} from './encodings.ts'

export const isBinary = (bytes: Uint8Array): boolean => !encodingOfMark(bytes) && looksBinary(bytes)

export const guessEncoding = (bytes: Uint8Array): string =>
  detectEncoding(bytes) ?? FALLBACK_ENCODING

/** In a file that is otherwise UTF-8, a line that is not was most likely typed in a Western editor. */
function withStrayLines(bytes: Uint8Array): string {
  const read = (line: Uint8Array): string =>
    decodeAs(isMostlyUtf8(line) ? 'utf-8' : FALLBACK_ENCODING, line) as string
  return toByteString(bytes).replace(/[^\n]+/g, (line) =>
    /[\x80-\xff]/.test(line) ? read(fromByteString(line)) : line,
  )
}

/** Any bytes as text: in the `declared` encoding if that exists, else in the likeliest. */
export function readableText(bytes: Uint8Array, declared?: string): string {
  const text = declared && decodeAs(declared, bytes)
  if (text) return text
  const guess = guessEncoding(bytes)
  return guess === 'utf-8' && !isUtf8(bytes)
    ? withStrayLines(bytes)
    : (decodeAs(guess, bytes) as string)
}

/** For one of many texts on a page: `chosen` leaves alone those that are Unicode. */
export const readableAmongOthers = (bytes: Uint8Array, chosen?: string): string =>
  readableText(bytes, chosen && !encodingOfMark(bytes) && !isUtf8(bytes) ? chosen : undefined)

/** A path or ref name as text. */
export const readableName = (name: ByteString): string =>
  /[\x80-\xff]/.test(name) ? readableText(fromByteString(name)) : name
