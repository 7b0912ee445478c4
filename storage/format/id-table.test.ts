import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { forAll } from '../../test/harness/property.ts'
import { buildSlots, IdTable, NOT_FOUND } from './id-table.ts'

// Ids that share their first words, and so their first slot.
const ids = fc.array(
  fc
    .tuple(fc.constantFrom(0, 1, 2 ** 32 - 1), fc.nat(2), fc.nat(8))
    .map(([a, b, c]) => Uint32Array.of(a, b, 0, 0, c)),
  { maxLength: 80, size: 'max' },
)

test('a table numbers ids in the order that it first sees them, and finds no others', () =>
  forAll(fc.tuple(ids, ids, fc.nat()), ([added, asked, seed]) => {
    const table = new IdTable(5, 0, seed)
    const rows = [...new Set(added.map(String))]
    for (const id of added) expect(table.intern(id)).toBe(rows.indexOf(`${id}`))
    for (const id of asked)
      expect(table.find(id)).toBe(rows.includes(`${id}`) ? rows.indexOf(`${id}`) : NOT_FOUND)
    expect(`${table.view()}`).toBe(`${rows}`)
  }))

test('slots built for an index are those of a full table in memory', () =>
  forAll(fc.tuple(ids, fc.nat()), ([all, seed]) => {
    const distinct = [...new Map(all.map((id) => [`${id}`, id])).values()]
    const table = new IdTable(5, distinct.length, seed)
    for (const [row, id] of distinct.entries())
      expect([table.set(row, id), table.set(row, id)]).toEqual([true, false])
    expect(buildSlots(table.view(), 5, distinct.length, seed)).toEqual(table.slots)
  }))
