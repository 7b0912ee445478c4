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

const LARGE = 3 * 2 ** 16 + 40
/** Near the edges of blocks and words, where the cases differ. */
const edges = fc
  .tuple(fc.nat(3), fc.integer({ min: -40, max: 40 }))
  .map(([block, offset]) => Math.max(0, block * 2 ** 16 + offset))
const edits = fc.array(fc.tuple(fc.boolean(), edges, edges), { maxLength: 5 })

function bothOf(changes) {
  const [bits, flags] = [new Bitset(LARGE), new Uint8Array(LARGE)]
  for (const [adds, ...ends] of changes) {
    const [start, end] = ends.sort((a, b) => a - b)
    bits[adds ? 'addRange' : 'deleteRange'](start, end)
    flags.fill(Number(adds), start, end)
  }
  return { bits, flags }
}

test('sets of long stretches combine as arrays of flags do, and leave each other alone', () =>
  forAll(
    fc.tuple(edits, edits, edges),
    ([first, second, start]) => {
      const [a, b] = [bothOf(first), bothOf(second)]
      const results = [
        [a.bits.union(b.bits), (x, y) => x | y],
        [a.bits.within(b.bits), (x, y) => x & y],
        [a.bits.without(b.bits), (x, y) => x & ~y],
        [Bitset.ofRuns(LARGE, a.bits.runs()), (x) => x],
      ]
      for (const [bits, merge] of results) {
        const flags = a.flags.map((flag, at) => merge(flag, b.flags[at]))
        expect(flags.findIndex((flag, at) => bits.has(at) !== (flag === 1))).toBe(-1)
        expect(bits.count(start)).toBe(flags.subarray(start).reduce((sum, flag) => sum + flag, 0))
        expect(bits.next(start)).toBe(flags.includes(1, start) ? flags.indexOf(1, start) : LARGE)
        bits.deleteRange(1, LARGE - 1)
      }
      expect(a.flags.findIndex((flag, at) => a.bits.has(at) !== (flag === 1))).toBe(-1)
    },
    25,
  ))

test('a stretch that is wholly in or out takes next to no memory', () => {
  const bits = Bitset.ofRuns(16_000_000, [5, 9_000_000])
  expect(bits.count()).toBe(8_999_995)
  expect(bits.bytes).toBeLessThan(20_000)
})
