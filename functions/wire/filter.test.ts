import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { toByteString } from '../../storage/format/bytes.ts'
import { BLOB } from '../../storage/format/object.ts'
import { NO_FILTER } from '../../storage/objects/select/selection.ts'
import { damaged, forAll, unlessRefused } from '../../test/harness/property.ts'
import { parseFilter } from './filter.ts'

test.for([
  ['blob:none', { blobLimit: 0 }],
  ['blob:limit=2K', { blobLimit: 2048 }],
  ['blob:limit=1g', { blobLimit: 2 ** 30 }],
  ['tree:0', { treeDepth: 0 }],
  ['object:type=blob', { types: [BLOB] }],
  ['combine:object:type=blob+object:type=tree', { types: [] }],
  ['combine:tree%3A3+combine:tree:2%2bblob:none', { treeDepth: 2, blobLimit: 0 }],
])('reads %s', ([spec, filter]) => {
  expect(parseFilter(spec)).toEqual({ ...NO_FILTER, ...filter })
})

test.for(['', 'auto', 'blob:limit=', 'blob:limit=1t', 'tree:-1', 'object:type=file', 'combine:'])(
  'refuses [%s]',
  (spec) => {
    expect(() => parseFilter(spec)).toThrow(`unknown filter '${spec}'`)
  },
)

const amounts = fc.array(fc.nat(), { minLength: 1 })
const combined = ([limits, depths]) =>
  `combine:${[...limits.map((n) => `blob:limit=${n}`), ...depths.map((n) => `tree:${n}`)].map(encodeURIComponent).join('+')}`

test('a combination is as strict as its strictest parts', () =>
  forAll(fc.tuple(amounts, amounts), ([limits, depths]) => {
    expect(parseFilter(combined([limits, depths]))).toMatchObject({
      blobLimit: Math.min(...limits),
      treeDepth: Math.min(...depths),
    })
  }))

test('a damaged filter is refused, or has sound numbers', () =>
  forAll(
    damaged(fc.tuple(amounts, amounts).map((parts) => Buffer.from(combined(parts)))),
    async (bytes) => {
      const filter = (await unlessRefused(() => parseFilter(toByteString(bytes)))) ?? NO_FILTER
      expect(Math.min(filter.blobLimit, filter.treeDepth)).toBeGreaterThanOrEqual(0)
    },
  ))
