import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { forAll } from '../../test/harness/property.ts'
import { Bitset } from './bitset.ts'

const SIZE = 130
const members = fc.array(fc.nat(SIZE - 1), { maxLength: 300, size: 'max' })
const ranges = fc.tuple(fc.nat(SIZE), fc.nat(SIZE)).map((ends) => ends.sort((a, b) => a - b))

test('a bitset agrees with a set', () =>
  forAll(fc.tuple(members, ranges), ([added, [start, end]]) => {
    const bits = new Bitset(SIZE)
    expect(added.filter((member) => bits.claim(member))).toEqual([...new Set(added)])
    const all = [...new Set(added)].sort((a, b) => a - b)
    const outside = all.filter((member) => member < start || member >= end)
    expect([...bits.toArray()]).toEqual(all)
    expect(bits.count(start, end)).toBe(all.length - outside.length)
    bits.deleteRange(start, end)
    expect([...bits.toArray()]).toEqual(outside)
  }))
