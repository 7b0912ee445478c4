import { constants, deflateSync, inflateSync } from 'node:zlib'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { forAll } from '../../test/harness/property.ts'
import { inflateSmall, SMALL_INFLATE_BYTES } from './small-inflate.ts'

// Skewed bytes give long codes, and repeats give matches at every distance.
const piece = fc.oneof(
  fc.uint8Array({ maxLength: 200, size: 'max' }),
  fc.uint8Array({ max: 5, maxLength: 600, size: 'max' }),
  fc.lorem({ maxCount: 60 }).map((text) => Buffer.from(text)),
  fc.nat(600).map((length) => new Uint8Array(length)),
)
const content = fc
  .tuple(fc.array(piece, { minLength: 1, maxLength: 4 }), fc.array(fc.nat(), { maxLength: 8 }))
  .map(([pieces, picks]) =>
    Buffer.concat(picks.map((at) => pieces[at % pieces.length])).subarray(0, SMALL_INFLATE_BYTES),
  )
const options = fc.record({
  level: fc.nat(9),
  strategy: fc.constantFrom(
    constants.Z_DEFAULT_STRATEGY,
    constants.Z_FIXED,
    constants.Z_HUFFMAN_ONLY,
    constants.Z_RLE,
  ),
})

test('it inflates all that zlib writes, and tells where the stream ends', () =>
  forAll(fc.tuple(content, options, fc.uint8Array({ maxLength: 5 })), ([data, how, after]) => {
    const stream = deflateSync(data, how)
    const output = new Uint8Array(data.length)
    expect(inflateSmall(Buffer.concat([stream, after]), output)).toBe(stream.length)
    expect(data.equals(output)).toBe(true)
  }))

test('it accepts a damaged stream only if zlib reads the same from it', () =>
  forAll(fc.tuple(content, options), ([data, how]) => {
    const stream = deflateSync(data, how)
    const output = new Uint8Array(data.length)
    expect(inflateSmall(stream.subarray(0, -1), output)).toBe(0)
    expect(inflateSmall(stream, new Uint8Array(data.length + 1))).toBe(0)
    for (let bit = 0; bit < Math.min(stream.length * 8, 600); bit++) {
      const damaged = Buffer.from(stream)
      damaged[bit >> 3] ^= 1 << (bit & 7)
      if (inflateSmall(damaged, output) > 0) expect(inflateSync(damaged).equals(output)).toBe(true)
    }
  }))
