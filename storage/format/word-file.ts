// A small file of little-endian words that is read whole: a mark, a version, each section's length, the sections.

import { bytesOfWords, concat, fromByteString } from './bytes.ts'
import { InvalidData } from './invalid-data.ts'
import { readId } from './object-id.ts'

export interface WordFormat<Name extends string> {
  /** Four letters. */
  mark: string
  version: number
  sections: readonly Name[]
}

const markWord = (mark: string): number => readId(fromByteString(mark), 0, new Uint32Array(1))[0]

export function encodeWordFile<Name extends string>(
  { mark, version, sections }: WordFormat<Name>,
  content: Record<Name, Uint32Array>,
): Uint8Array {
  const parts = sections.map((name) => content[name])
  const header = Uint32Array.of(markWord(mark), version, ...parts.map(({ length }) => length))
  return concat([header, ...parts].map(bytesOfWords))
}

export function hasFormat({ mark, version }: WordFormat<string>, bytes: Uint8Array): boolean {
  const words = new Uint32Array(bytes.buffer)
  return words[0] === markWord(mark) && words[1] === version
}

/** The sections are views of `bytes`, which must own its buffer. */
export function decodeWordFile<Name extends string>(
  format: WordFormat<Name>,
  bytes: Uint8Array,
): Record<Name, Uint32Array> {
  const { mark, sections } = format
  const words = new Uint32Array(bytes.buffer)
  if (!hasFormat(format, bytes))
    throw new InvalidData(`${mark} format ${words[1]} needs a newer Packlane`)
  let end = 2 + sections.length
  const entries = sections.map((name, at) => {
    end += words[2 + at]
    return [name, words.subarray(end - words[2 + at], end)]
  })
  return Object.fromEntries(entries)
}
