import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { damaged, forAll, unlessRefused } from '../../test/harness/property.ts'
import { HASHES } from './object-id.ts'
import { ABSENT, diffTrees, TreeCursor, treeEntries } from './tree.ts'

const { sha1 } = HASHES
const KINDS = { 40000: 'tree', 100644: 'blob', 100755: 'blob', 120000: 'blob', 160000: 'submodule' }
const sortKey = ({ name, kind }) => name + (kind === 'tree' ? '/' : '')

// Few names and ids, so that trees overlap. The ids hold the bytes that end a mode and a name.
const anyEntry = fc
  .tuple(
    fc.constantFrom('a', 'a.b', 'a0', 'ab', 'a b', '\xff'),
    fc.constantFrom(...Object.keys(KINDS)),
    fc.constantFrom('00', '20'),
  )
  .map(([name, mode, byte]) => ({
    name,
    mode: Number.parseInt(mode, 8),
    kind: KINDS[mode],
    oid: byte.repeat(20),
  }))
const trees = fc
  .uniqueArray(anyEntry, { selector: ({ name }) => name })
  .map((entries) => entries.toSorted((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1)))

const entryText = ({ mode, name, oid }) =>
  `${mode.toString(8)} ${name}\0${Buffer.from(oid, 'hex').toString('latin1')}`
const encode = (entries) => Buffer.from(entries.map(entryText).join(''), 'latin1')

function textAt(bytes: Uint8Array, offset: number) {
  if (offset === ABSENT) return undefined
  const cursor = new TreeCursor(bytes, sha1)
  cursor.seek(offset)
  return Buffer.from(bytes).toString('latin1', offset, cursor.end)
}

test('entries come back as written', () =>
  forAll(trees, (entries) => expect([...treeEntries(encode(entries), sha1)]).toEqual(entries)))

test('a difference pairs exactly the entries that changed', () =>
  forAll(fc.tuple(trees, trees), ([after, before]) => {
    const [now, then] = [after, before].map(
      (entries) => new Map(entries.map((each) => [sortKey(each), entryText(each)])),
    )
    const expected = [...new Set([...now.keys(), ...then.keys()])]
      .sort()
      .flatMap((key) => (now.get(key) === then.get(key) ? [] : [now.get(key), then.get(key)]))
    const sides = [encode(after), encode(before)]
    expect(
      diffTrees(sides[0], sides[1], sha1).map((offset, at) => textAt(sides[at % 2], offset)),
    ).toEqual(expected)
  }))

test('a difference refuses every damaged tree that a full read does, and misses no new entry', () =>
  forAll(
    trees.chain((before) => fc.tuple(fc.constant(before), damaged(fc.constant(encode(before))))),
    async ([before, bytes]) => {
      const entries = await unlessRefused(() => [...treeEntries(bytes, sha1)])
      const pairs = await unlessRefused(() => diffTrees(bytes, encode(before), sha1))
      expect(pairs === undefined).toBe(entries === undefined)
      if (!pairs) return
      const cursor = new TreeCursor(bytes, sha1)
      while (cursor.next()) {
        const isListed = pairs.some((offset, at) => at % 2 === 0 && offset === cursor.start)
        if (!isListed) expect(before.map(entryText)).toContain(textAt(bytes, cursor.start))
      }
    },
  ))
