import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { forAll } from '../../../test/harness/property.ts'
import { ObjectCache } from './object-cache.ts'

const CAPACITY = 64_000
const sizeOf = (object) => (object % 7 === 0 ? object * 100 : object * 4)
const step = fc.tuple(
  fc.constantFrom('put', 'put', 'get', 'recycle'),
  fc.integer({ min: 1, max: 250 }),
)

test('what it holds, and what was handed out since the last recycle, is never overwritten', () =>
  forAll(fc.array(step, { minLength: 300, maxLength: 600 }), (steps) => {
    const cache = new ObjectCache(CAPACITY)
    let held = []
    const isIntact = ([object, content]) =>
      content.length === sizeOf(object) && content.every((byte) => byte === object)
    for (const [action, object] of steps) {
      if (action === 'recycle') {
        expect(held.every(isIntact)).toBe(true)
        held = []
        cache.recycle()
      } else if (cache.has(object)) held.push([object, cache.get(object)])
      else if (action === 'put') cache.set(object, cache.allocate(sizeOf(object)).fill(object))
    }
    const kept = Array.from({ length: 251 }, (_, object) => object).filter((object) =>
      cache.has(object),
    )
    // No generation counts as old here, so that reading one object drops no other.
    for (const object of kept) held.push([object, cache.get(object, Number.POSITIVE_INFINITY)])
    expect(held.every(isIntact)).toBe(true)
    expect(kept.reduce((sum, object) => sum + sizeOf(object), 0)).toBeLessThan(CAPACITY * 1.5)
  }))

test('a recycle frees every large object that has been pushed out since the last', () => {
  const cache = new ObjectCache(CAPACITY)
  cache.recycle()
  const contents = Array.from({ length: 20 }, () => new Uint8Array(CAPACITY))
  for (const [object, content] of contents.entries()) cache.set(object, content)
  cache.recycle()
  expect(contents.map(({ length }) => length)).toEqual([...Array(19).fill(0), CAPACITY])
})
