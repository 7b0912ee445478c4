import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { forAll } from '../../test/harness/property.ts'
import { RefTable, refLine } from './ref-table.ts'

const names = fc.string({
  unit: fc.constantFrom('a', '!', '/', '\xff'),
  minLength: 1,
  maxLength: 3,
})
// The long value makes the table fold its recent changes into its main text.
const values = fc.constantFrom('', 'one', 'two one 1', 'x'.repeat(20_000))
const batches = fc.array(fc.uniqueArray(fc.tuple(names, values), { selector: ([name]) => name }))

const sorted = (lines) => [...lines].sort(([a], [b]) => (a < b ? -1 : 1))
const text = (lines) =>
  sorted(lines)
    .map(([name, value]) => refLine(name, value))
    .join('')

test('a table agrees with a map after any changes', () =>
  forAll(
    fc.tuple(batches, fc.oneof(names, fc.constantFrom('', 'a ', 'a o')), names),
    ([changes, prefix, from]) => {
      const table = changes.reduce((before, batch) => before.with(text(batch)), new RefTable())
      const model = new Map([...new Map(changes.flat())].filter(([, value]) => value))
      expect(table.toString()).toBe(text(model))
      expect(table.get(prefix)).toBe(model.get(prefix))
      expect([...table.list(prefix, from)]).toEqual(
        sorted(model).filter(([name]) => name.startsWith(prefix) && name >= from),
      )
      const atOne = [...model.keys()].filter((name) => model.get(name) === 'one')
      expect([...table.namesAt('one')]).toEqual(expect.arrayContaining(atOne))
    },
  ))
