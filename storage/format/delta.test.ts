import { createHash } from 'node:crypto'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { anyBytes, damaged, forAll, unlessRefused } from '../../test/harness/property.ts'
import { applyDelta, parseDeltaHeader } from './delta.ts'
import { DeltaEncoder } from './delta-encoder.ts'

const noise = (outputLength: number) =>
  createHash('shake128', { outputLength }).update('seed').digest()
const encode = (base: Uint8Array, target: Uint8Array) =>
  new DeltaEncoder(base).encode(target, target.length * 2 + 32)

/** A base, and a target spliced from parts of it and new bytes. */
const relatives = fc
  .tuple(
    fc.oneof(
      anyBytes(600),
      fc.nat(600).map((length) => Buffer.alloc(length, 'ab')),
    ),
    fc.array(fc.tuple(fc.nat(600), fc.nat(300), anyBytes(150))),
  )
  .map(([base, parts]) => [
    base,
    Buffer.concat(parts.flatMap(([at, length, added]) => [base.subarray(at, at + length), added])),
  ])

test('an encoded delta makes its target', () =>
  forAll(relatives, ([base, target]) => {
    expect(target.equals(applyDelta(base, encode(base, target)))).toBe(true)
  }))

test('the encoder keeps within its budget or gives up', () =>
  forAll(fc.tuple(relatives, fc.nat(500)), ([[base, target], budget]) => {
    const delta = new DeltaEncoder(base).encode(target, budget)
    if (!delta) return
    expect(delta.length).toBeLessThanOrEqual(budget)
    expect(target.equals(applyDelta(base, delta))).toBe(true)
  }))

test.for([0xffff, 0x10000, 0x10001, 0x30000])(
  'a copy of %i bytes takes a few instructions',
  (length) => {
    const base = noise(0x40000)
    const target = base.subarray(0x100, 0x100 + length)
    const delta = encode(base, target)
    expect(delta.length).toBeLessThan(30)
    expect(target.equals(applyDelta(base, delta))).toBe(true)
  },
)

test('a damaged delta is refused, or makes as many bytes as it declares', () => {
  const base = noise(500)
  const valid = encode(base, Buffer.concat([base.subarray(300), Buffer.from('new'), base]))
  return forAll(damaged(fc.constant(valid)), async (delta) => {
    const header = await unlessRefused(() => parseDeltaHeader(delta))
    // Callers check the declared size against their limits first.
    if (!header || header.resultSize > 2 ** 20) return
    const result = await unlessRefused(() => applyDelta(base, delta))
    expect(result?.length).toBeOneOf([undefined, header.resultSize])
  })
})
