// Git stores bytes and seldom says what they mean. These guesses are for display only.

import { isUtf8 } from 'node:buffer'
import { type ByteString, fromByteString } from '../../../storage/format/bytes.ts'
import { looksBinary } from '../../../storage/format/diff/lines.ts'

const KANA = /[\u3041-\u30ff]{2}/

function encodingOfMark(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le'
  return bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : undefined
}

/** Undefined if there is no such encoding. Decoding drops a byte order mark. */
function decodeAs(encoding: string, bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(encoding).decode(bytes)
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}

export const isBinary = (bytes: Uint8Array): boolean => !encodingOfMark(bytes) && looksBinary(bytes)

/** Japanese gives itself away by its kana. Other legacy encodings look alike, so Western wins. */
export function guessEncoding(bytes: Uint8Array): string {
  const certain = encodingOfMark(bytes) ?? (isUtf8(bytes) && 'utf-8')
  if (certain) return certain
  const isJapanese = (encoding: string): boolean => {
    const text = decodeAs(encoding, bytes) ?? ''
    return KANA.test(text) && !text.includes('\ufffd')
  }
  return ['euc-jp', 'shift_jis'].find(isJapanese) ?? 'windows-1252'
}

/** Any bytes as text: in the `declared` encoding if that exists, else in the likeliest. */
export const readableText = (bytes: Uint8Array, declared?: string): string =>
  (declared && decodeAs(declared, bytes)) || (decodeAs(guessEncoding(bytes), bytes) as string)

/** A path or ref name as text. */
export const readableName = (name: ByteString): string =>
  /[\x80-\xff]/.test(name) ? readableText(fromByteString(name)) : name
