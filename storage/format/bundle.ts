// The lines that stand before a bundle's pack: gitformat-bundle(5).

import type { ByteReader } from './byte-reader.ts'
import { type ByteString, formatBytes, KiB, toByteString } from './bytes.ts'
import { InvalidData, quote } from './invalid-data.ts'
import { MAX_REF_TABLE_BYTES, MAX_REFS, overLimit } from './limits.ts'
import { HASHES, type HashAlgorithm, isObjectFormat, type Oid, parseOid } from './object-id.ts'

const V2_SIGNATURE = '# v2 git bundle'
const V3_SIGNATURE = '# v3 git bundle'
const FORMAT_CAPABILITY = '@object-format='
const NEWLINE = 0x0a
/** A prerequisite's line ends with a commit's subject, which can be much longer than a ref name. */
const LONGEST_LINE = 64 * KiB
const MAX_HEADER_BYTES = 2 * MAX_REF_TABLE_BYTES

export interface BundleHeader {
  hash: HashAlgorithm
  /** By name, HEAD included. */
  refs: Map<ByteString, Oid>
  /** It builds on commits that it does not hold. */
  hasPrerequisites?: true
}

/** Version 2 is read by more tools, but only version 3 can name a hash other than SHA-1. */
export function encodeBundleHeader(
  hash: HashAlgorithm,
  refs: Iterable<[ByteString, Oid]>,
): ByteString {
  let text =
    hash.name === 'sha1'
      ? `${V2_SIGNATURE}\n`
      : `${V3_SIGNATURE}\n${FORMAT_CAPABILITY}${hash.name}\n`
  for (const [name, oid] of refs) text += `${oid} ${name}\n`
  return `${text}\n`
}

async function readLine(reader: ByteReader): Promise<ByteString> {
  if (reader.offset > MAX_HEADER_BYTES) {
    throw overLimit("the bundle's header is too long", formatBytes(MAX_HEADER_BYTES))
  }
  for (let searched = 0; ; ) {
    const end = reader.peek(LONGEST_LINE).indexOf(NEWLINE, searched)
    if (end >= 0) {
      const text = toByteString(reader.peek(end))
      reader.consume(end + 1)
      return text
    }
    searched = reader.available
    if (searched >= LONGEST_LINE) {
      throw overLimit("a line of the bundle's header is too long", formatBytes(LONGEST_LINE))
    }
    if (!(await reader.fill(searched + 1)))
      throw new InvalidData("the bundle's header is cut short")
  }
}

/** Leaves `reader` at the pack. Prerequisites are passed over: indexing finds what is missing. */
export async function readBundleHeader(reader: ByteReader): Promise<BundleHeader> {
  await reader.fill(V2_SIGNATURE.length + 1)
  const signature = toByteString(reader.peek(V2_SIGNATURE.length + 1))
  if (signature !== `${V2_SIGNATURE}\n` && signature !== `${V3_SIGNATURE}\n`) {
    throw new InvalidData('the file is not a Git bundle')
  }
  reader.consume(signature.length)
  let hash = HASHES.sha1
  let text = await readLine(reader)
  for (; text.startsWith('@'); text = await readLine(reader)) {
    const format = text.startsWith(FORMAT_CAPABILITY) ? text.slice(FORMAT_CAPABILITY.length) : ''
    if (!isObjectFormat(format))
      throw new InvalidData(`a bundle with ${quote(text)} cannot be imported`)
    hash = HASHES[format]
  }
  const refs = new Map<ByteString, Oid>()
  const header: BundleHeader = { hash, refs }
  for (; text !== ''; text = await readLine(reader)) {
    if (text.startsWith('-')) {
      header.hasPrerequisites = true
      continue
    }
    const [, id = '', name] = /^([^ ]+) (.+)$/s.exec(text) ?? []
    const oid = parseOid(id, hash)
    if (!oid) throw new InvalidData(`the bundle's header has the invalid line ${quote(text)}`)
    // One more for HEAD.
    if (refs.set(name, oid).size > MAX_REFS + 1)
      throw overLimit('the bundle has too many refs', MAX_REFS)
  }
  return header
}
