// Git stores bytes and seldom says what they mean. These guesses are for display only.

import { isUtf8 } from 'node:buffer'
import { analyse } from 'chardet'
import iconv from 'iconv-lite'
import type { ByteString } from '../../../storage/format/bytes.ts'
import { asBuffer, fromByteString, KiB, toByteString } from '../../../storage/format/bytes.ts'

/** For bytes of which nothing is known. It gives each a character. */
export const FALLBACK_ENCODING = 'windows-1252'

const KANA = /[\u3041-\u30ff]{2}/
const MOST_SEARCHED_BYTES = 256 * KiB
const MOST_SAMPLE_BYTES = 4 * KiB
/** The detector says little of a short text, and more of the same text repeated. */
const LEAST_SAMPLE_BYTES = 256
const LEAST_CONFIDENCE = 25
const LATIN: Record<string, string | undefined> = {
  'iso-8859-1': 'windows-1252',
  'windows-1252': 'windows-1252',
  'iso-8859-2': 'iso-8859-2',
  'windows-1250': 'windows-1250',
  'iso-8859-9': 'windows-1254',
  'windows-1254': 'windows-1254',
  'windows-1257': 'windows-1257',
}
const OTHER_SCRIPTS = /^(shift_jis|euc-|big5|gb|koi8|iso-8859-[5-8]|windows-125[1356]|windows-874)/

/** iconv-lite also knows forms that are no encodings of text. */
export const isIconvEncoding = (name: string): boolean =>
  /^[a-z\d][\w.:-]{1,39}$/i.test(name) &&
  !/hex|base|binary|internal|constructor/i.test(name) &&
  iconv.encodingExists(name)

/** By any name that git's iconv or a browser has for it. Undefined if there is no such encoding. A byte order mark is dropped. */
export function decodeAs(encoding: string, bytes: Uint8Array): string | undefined {
  if (!/^utf-?(8|16[lb]e)$/i.test(encoding) && isIconvEncoding(encoding))
    return iconv.decode(asBuffer(bytes), encoding)
  try {
    return new TextDecoder(encoding).decode(bytes)
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}

export function encodingOfMark(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le'
  return bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : undefined
}

const countOf = (text: string, characters: RegExp): number =>
  text.length - text.replace(characters, '').length

/** A few stray bytes, or a character cut in half, do not make it another encoding. */
export function isMostlyUtf8(bytes: Uint8Array): boolean {
  const text = new TextDecoder().decode(bytes)
  const broken = countOf(text, /\ufffd+/g)
  return countOf(text, /[\u0080-\uffff]+/g) >= 2 * broken
}

/** The pieces that are not all ASCII. Source code would otherwise pass for English. */
function sampleOf(text: ByteString, piece: RegExp): ByteString {
  let sample = ''
  for (const [each] of text.matchAll(piece)) {
    if (/[\x80-\xff]/.test(each)) sample += `${each} `
    if (sample.length > MOST_SAMPLE_BYTES) break
  }
  return sample.slice(0, MOST_SAMPLE_BYTES)
}

function candidatesFor(sample: ByteString): { name: string; confidence: number }[] {
  return analyse(fromByteString(sample)).map(({ name, confidence }) => ({
    name: name.toLowerCase(),
    confidence,
  }))
}

function otherScript(words: ByteString): string | undefined {
  // The sample's last character may be cut.
  const read = (name: string): string =>
    decodeAs(name, fromByteString(words))?.slice(0, -1) ?? '\ufffd'
  // Chinese read as Korean is half Chinese characters, which Korean seldom has.
  const fits = (name: string): boolean =>
    !read(name).includes('\ufffd') &&
    !(name === 'euc-kr' && countOf(read(name), /\p{sc=Han}+/gu) > words.length / 8)
  // Kana give Japanese away where the detector takes it for Chinese.
  return (
    ['euc-jp', 'shift_jis'].find((name) => fits(name) && KANA.test(read(name))) ??
    candidatesFor(words.repeat(Math.ceil(LEAST_SAMPLE_BYTES / words.length))).find(
      ({ name, confidence }) =>
        confidence >= LEAST_CONFIDENCE && OTHER_SCRIPTS.test(name) && fits(name),
    )?.name
  )
}

/** Western text is so much the commonest that another must be far likelier. */
function latinScript(lines: ByteString): string | undefined {
  const candidates = candidatesFor(lines).filter(({ name }) => LATIN[name])
  const western = candidates.find(({ name }) => LATIN[name] === FALLBACK_ENCODING)?.confidence ?? 0
  const [best] = candidates
  if (
    best?.confidence >= Math.max(LEAST_CONFIDENCE, 1.5 * western) &&
    countOf(lines, /[\x80-\xff]+/g) > 3
  )
    return LATIN[best.name]
  return western >= LEAST_CONFIDENCE ? FALLBACK_ENCODING : undefined
}

/** Undefined if the bytes do not tell. */
export function detectEncoding(bytes: Uint8Array): string | undefined {
  const certain = encodingOfMark(bytes) ?? (isUtf8(bytes) && 'utf-8')
  if (certain) return certain
  const start = Math.max(0, bytes.findIndex((byte) => byte > 0x7f) - 100)
  const part = bytes.subarray(start, start + MOST_SEARCHED_BYTES)
  if (isMostlyUtf8(part)) return 'utf-8'
  const text = toByteString(part)
  const words = sampleOf(text, /[@-\xff]+/g)
  const high = countOf(words, /[\x80-\xff]+/g)
  const isLatin = high < 4 || high * 2 < words.length
  return (!isLatin && otherScript(words)) || latinScript(sampleOf(text, /[^\n]+/g))
}
