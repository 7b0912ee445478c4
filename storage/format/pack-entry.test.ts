import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { anyBytes, forAll, unlessRefused } from '../../test/harness/property.ts'
import { HASHES } from './object-id.ts'
import {
  entryHeader,
  LONGEST_ENTRY_HEADER,
  OFS_DELTA,
  packHeader,
  parseEntryHeader,
  parsePackHeader,
  REF_DELTA,
} from './pack-entry.ts'

const hashes = fc.constantFrom(HASHES.sha1, HASHES.sha256)
const large = fc.oneof(fc.nat(20_000), fc.integer({ min: 0, max: 2 ** 36 }))

test('headers have the bytes that the format gives them', () => {
  expect([...entryHeader({ type: 3 }, 16)]).toEqual([0xb0, 0x01])
  expect([...entryHeader({ distance: 128 }, 15)]).toEqual([0x6f, 0x80, 0x00])
  expect(parsePackHeader(packHeader(2 ** 32 - 1))).toBe(2 ** 32 - 1)
})

test('every form of entry header comes back as written', () =>
  forAll(
    fc.tuple(hashes, fc.integer({ min: 1, max: 4 }), large, large),
    ([hash, type, size, distance]) => {
      for (const [form, expected] of [
        [{ type }, { type }],
        [{ distance }, { type: OFS_DELTA, distance }],
        [{ baseId: new Uint8Array(hash.bytes) }, { type: REF_DELTA }],
      ]) {
        const bytes = entryHeader(form, size)
        expect(parseEntryHeader(bytes, hash)).toEqual({
          distance: 0,
          size,
          length: bytes.length,
          ...expected,
        })
        expect(() => parseEntryHeader(bytes.subarray(0, -1), hash)).toThrow('cut short')
      }
    },
  ))

test('noise is refused, or is a header that lies within it', () =>
  forAll(fc.tuple(hashes, anyBytes(50)), async ([hash, bytes]) => {
    const header = await unlessRefused(() => parseEntryHeader(bytes, hash))
    if (!header) return
    expect(header.length).toBeLessThanOrEqual(Math.min(bytes.length, LONGEST_ENTRY_HEADER))
    expect([header.size, header.distance].every(Number.isSafeInteger)).toBe(true)
  }))
