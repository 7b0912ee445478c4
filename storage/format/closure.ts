// All that some tips reach, as object numbers. docs/storage-format.md describes every field.

import { Bitset } from './bitset.ts'
import { bytesOfWords, concat } from './bytes.ts'
import { IdTable, randomSeed } from './id-table.ts'
import { InvalidData } from './invalid-data.ts'
import type { HashAlgorithm } from './object-id.ts'

const CLOSURE_VERSION = 1
const MAGIC = 0x4f4c4350 // "PCLO"
const HEADER_WORDS = 7

export interface Closure {
  /** Ids of commits and tags in the closure. The first `heads` of them reach all of it. */
  tips: IdTable
  heads: number
  objects: Bitset
  /** What a blobless clone takes. */
  history: Bitset
  /** Blobs named `.gitattributes`. */
  attributes: Uint32Array
}

export function encodeClosure({ tips, heads, objects, history, attributes }: Closure): Uint8Array {
  const sections = [tips.view(), objects.runs(), history.runs(), attributes]
  const header = Uint32Array.of(
    MAGIC,
    CLOSURE_VERSION,
    heads,
    ...sections.map(({ length }) => length),
  )
  return concat([header, ...sections].map(bytesOfWords))
}

/** `capacity` is the number of objects in the layers that it describes. */
export function decodeClosure(words: Uint32Array, hash: HashAlgorithm, capacity: number): Closure {
  const [magic, version, heads, ...lengths] = words.subarray(0, HEADER_WORDS)
  if (magic !== MAGIC || version !== CLOSURE_VERSION)
    throw new InvalidData(`closure format ${version} needs a newer Packlane`)
  let end = HEADER_WORDS
  const [ids, objects, history, attributes] = lengths.map((length) => {
    end += length
    return words.subarray(end - length, end)
  })
  const tips = new IdTable(hash.words, ids.length / hash.words, randomSeed())
  for (let at = 0; at < ids.length; at += hash.words) tips.set(tips.size, ids, at)
  return {
    tips,
    heads,
    objects: Bitset.ofRuns(capacity, objects),
    history: Bitset.ofRuns(capacity, history),
    attributes: attributes.slice(),
  }
}
