// The first pass. A pack does not say where an entry ends, so each must be
// inflated anyway; whole objects, and deltas whose base is still cached, are hashed on the way.

import type { ByteReader } from '../../format/byte-reader.ts'
import { type Allocator, concat, copyOf, formatBytes, KiB, MiB } from '../../format/bytes.ts'
import { applyDelta, LONGEST_DELTA_HEADER, parseDeltaHeader } from '../../format/delta.ts'
import { NOT_FOUND } from '../../format/id-table.ts'
import { InvalidData } from '../../format/invalid-data.ts'
import { ENTRY, ENTRY_WORDS, NO_BASE } from '../../format/layer-index.ts'
import {
  IN_MEMORY_BLOB_BYTES,
  INFLATED_ALLOWANCE_BYTES,
  MAX_EXPANSION,
  MAX_INFLATED_BYTES,
  overLimit,
} from '../../format/limits.ts'
import type { Position } from '../../format/numbers.ts'
import { BLOB, objectHasher } from '../../format/object.ts'
import { readId } from '../../format/object-id.ts'
import {
  type EntryHeader,
  LONGEST_ENTRY_HEADER,
  OFS_DELTA,
  parseEntryHeader,
  REF_DELTA,
} from '../../format/pack-entry.ts'
import { inflateFrom, inflatePrefix, releaseResult } from '../../format/zlib.ts'
import { checkObjectSize, type IncomingPack } from './incoming-pack.ts'
import type { Progress } from './resolve-deltas.ts'

/** Up to this size, an entry's compressed bytes are gathered and inflated in one native call. */
const ONE_CALL_BYTES = 2 * MiB

/** More than any usual encoder needs for `size` bytes. */
const compressedBound = (size: number): number => size + (size >>> 3) + KiB

function inflateAtHand(
  reader: ByteReader,
  size: number,
  allocate?: Allocator,
): Uint8Array | undefined {
  const inflated = inflatePrefix(reader.peek(compressedBound(size)), size, allocate)
  if (inflated) reader.consume(inflated.consumed)
  return inflated?.data
}

async function inflateWhole(reader: ByteReader, size: number): Promise<Uint8Array> {
  const data = new Uint8Array(size)
  let at = 0
  for await (const chunk of inflateFrom(reader, size)) {
    data.set(chunk, at)
    at += chunk.length
  }
  return data
}

/** An entry's data, or undefined if it is large, and so is only passed over. */
export async function inflateIfSmall(
  reader: ByteReader,
  size: number,
): Promise<Uint8Array | undefined> {
  if (size > ONE_CALL_BYTES) return void (await skimDelta(reader, size))
  if (reader.available < compressedBound(size)) await reader.fill(compressedBound(size))
  return inflateAtHand(reader, size) ?? inflateWhole(reader, size)
}

/** Passes over a delta too large to hold, and keeps only its header. */
async function skimDelta(reader: ByteReader, size: number): Promise<Uint8Array> {
  let head: Uint8Array = new Uint8Array(0)
  for await (const chunk of inflateFrom(reader, size)) {
    if (head.length < LONGEST_DELTA_HEADER) {
      head = concat([head, copyOf(chunk.subarray(0, LONGEST_DELTA_HEADER))])
    }
  }
  return head
}

function positionAt(pack: IncomingPack, offset: number, before: number): number {
  let [low, high] = [0, before]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (pack.offset(middle) < offset) low = middle + 1
    else high = middle
  }
  if (low < before && pack.offset(low) === offset) return low
  throw new InvalidData(`a delta names offset ${offset} as its base, where no entry begins`)
}

/** A delta's base, or NO_BASE if it is an id that has not been seen. */
function baseOf(pack: IncomingPack, position: Position, header: EntryHeader, bytes: Uint8Array) {
  if (header.type === OFS_DELTA) {
    return positionAt(pack, pack.offset(position) - header.distance, position)
  }
  const { hash } = pack.store
  const id = readId(bytes, header.length - hash.bytes, new Uint32Array(hash.words))
  const base = pack.ids.find(id)
  pack.ordered = false
  if (base !== NOT_FOUND) return base
  pack.awaiting.append([position, pack.awaitedIds.intern(id)])
  return NO_BASE
}

function checkInflatedTotal(inflated: number, packBytes: number): void {
  const limit = Math.min(MAX_INFLATED_BYTES, INFLATED_ALLOWANCE_BYTES + packBytes * MAX_EXPANSION)
  if (inflated <= limit) return
  const what = `${formatBytes(packBytes)} of the pack inflate to ${formatBytes(inflated)}`
  throw overLimit(what, formatBytes(limit), 'push fewer commits at a time')
}

/** Reads every entry, and leaves `reader` at the trailer. */
export async function scanEntries(
  pack: IncomingPack,
  reader: ByteReader,
  progress: Progress,
): Promise<void> {
  const { hash } = pack.store
  let inflated = 0
  for (let position = 0; position < pack.count; position++) {
    pack.reader.recycle()
    progress('Indexing objects', position + 1, pack.count)
    const row = position * ENTRY_WORDS
    pack.entries[row + ENTRY.offset] = reader.offset
    if (reader.available < LONGEST_ENTRY_HEADER) await reader.fill(LONGEST_ENTRY_HEADER)
    const bytes = reader.peek(LONGEST_ENTRY_HEADER)
    const header = parseEntryHeader(bytes, hash)
    const { type, size } = header
    const isDelta = type === OFS_DELTA || type === REF_DELTA
    const base = isDelta ? baseOf(pack, position, header, bytes) : NO_BASE
    checkObjectSize(isDelta ? BLOB : type, size)
    if (!isDelta) checkInflatedTotal(inflated + size, reader.offset)
    reader.consume(header.length)

    let data: Uint8Array | undefined
    if (size <= ONE_CALL_BYTES) {
      if (reader.available < compressedBound(size)) await reader.fill(compressedBound(size))
      data = inflateAtHand(reader, size, pack.reader.allocate)
    }
    const fits = size <= IN_MEMORY_BLOB_BYTES || (!isDelta && type !== BLOB)
    if (fits) data ??= await inflateWhole(reader, size)

    if (!isDelta) {
      inflated += size
      pack.entries[row + ENTRY.size] = size
      pack.describe(position, type, NO_BASE)
      if (data) pack.add(position, data)
      else {
        const hasher = objectHasher(hash, type, size)
        for await (const chunk of inflateFrom(reader, size)) hasher.update(chunk)
        pack.identify(position, hasher.digest('binary'))
      }
      continue
    }

    const { resultSize } = parseDeltaHeader(data ?? (await skimDelta(reader, size)))
    checkObjectSize(BLOB, resultSize)
    if (size > resultSize + IN_MEMORY_BLOB_BYTES) {
      throw new InvalidData('a delta is far larger than the object that it makes')
    }
    inflated += resultSize
    checkInflatedTotal(inflated, reader.offset)
    pack.entries[row + ENTRY.size] = resultSize
    pack.describe(position, 0, base)
    const baseContent = base !== NO_BASE && pack.reader.cached(base)
    if (data && baseContent && resultSize <= IN_MEMORY_BLOB_BYTES) {
      pack.attach(position, base)
      pack.add(position, applyDelta(baseContent, data, pack.reader.allocate))
    }
    if (data) releaseResult(data)
  }
}
