import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { forAll } from '../../test/harness/property.ts'
import { coalesce } from './coalesce.ts'

const ascending = fc
  .array(fc.tuple(fc.oneof(fc.nat(20_000), fc.nat(2_000_000)), fc.integer({ min: 1, max: 50_000 })))
  .map((steps) => {
    let offset = 0
    return steps.map(([step, length]) => {
      offset += step
      return { offset, length }
    })
  })

const end = ({ offset, length }) => offset + length

test('joined spans cover every wanted byte once, and begin and end on wanted bytes', () =>
  forAll(ascending, (spans) => {
    const joined = coalesce(structuredClone(spans))
    for (const span of spans)
      expect(
        joined.filter((each) => each.offset <= span.offset && end(span) <= end(each)),
      ).toHaveLength(1)
    for (const [at, span] of joined.entries()) {
      expect(spans.map(({ offset }) => offset)).toContain(span.offset)
      expect(spans.map(end)).toContain(end(span))
      if (at > 0) expect(span.offset).toBeGreaterThan(end(joined[at - 1]))
    }
  }))

test('near spans become one read, and far ones stay apart', () => {
  const spans = [0, 1000, 9_000_000].map((offset) => ({ offset, length: 10 }))
  expect(coalesce(spans)).toEqual([{ offset: 0, length: 1010 }, spans[2]])
})
