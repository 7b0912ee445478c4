import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { ByteReader } from '../../storage/format/byte-reader.ts'
import { collect, fromByteString, toByteString } from '../../storage/format/bytes.ts'
import { anyBytes, damaged, forAll, unlessRefused } from '../../test/harness/property.ts'
import { FLUSH, LONGEST_PACKET, line, packet, readLines, readPacket } from './pkt-line.ts'
import { inDataBand, SIDE_BAND, SIDE_BAND_64K } from './sideband.ts'

const texts = fc.array(anyBytes(40).map((bytes) => toByteString(bytes)))
const encode = (lines: string[]) => fromByteString(lines.map(line).join('') + FLUSH)

const inPieces = (bytes: Uint8Array, size: number) =>
  Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
    bytes.subarray(at * size, (at + 1) * size),
  )

async function read(bytes: Uint8Array, pieceSize: number) {
  const lines: string[] = []
  const boundary = await readLines(new ByteReader(inPieces(bytes, pieceSize)), (text) =>
    lines.push(text),
  )
  return { lines, boundary }
}

test('lines come back as written, however the stream is cut', () =>
  forAll(fc.tuple(texts, fc.integer({ min: 1, max: 50 })), async ([lines, size]) => {
    expect(await read(encode(lines), size)).toEqual({ lines, boundary: 'flush' })
  }))

test('damaged input is read or refused, the same way however it is cut', () =>
  forAll(damaged(texts.map(encode)), async (bytes) => {
    expect(await unlessRefused(() => read(bytes, 1))).toEqual(
      await unlessRefused(() => read(bytes, 1000)),
    )
  }))

test('the longest packet is 65520 bytes', () => {
  expect(packet('x'.repeat(LONGEST_PACKET - 4))).toMatch(/^fff0x/)
  expect(() => packet('x'.repeat(LONGEST_PACKET - 3))).toThrow('too long')
})

test('the data band carries any chunks in packets that fit', () => {
  const lengths = fc.array(fc.oneof(fc.nat(3000), fc.constantFrom(995, 65_515, 65_516)), {
    maxLength: 4,
  })
  return forAll(
    fc.tuple(lengths, fc.constantFrom(SIDE_BAND, SIDE_BAND_64K)),
    async ([sizes, longest]) => {
      const chunks = sizes.map((size, at) => Buffer.alloc(size, `chunk ${at}`))
      const reader = new ByteReader([await collect(inDataBand(chunks, longest))])
      let carried = ''
      for (
        let payload = await readPacket(reader);
        payload !== 'end';
        payload = await readPacket(reader)
      ) {
        expect([payload[0], payload.length > 1, payload.length + 4 <= longest]).toEqual([
          1,
          true,
          true,
        ])
        carried += toByteString(payload as Uint8Array, 1)
      }
      expect(carried).toBe(chunks.join(''))
    },
  )
})
