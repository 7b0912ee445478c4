import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { anyOid, damaged, forAll, unlessRefused } from '../../test/harness/property.ts'
import { RefTable, refLine } from '../format/ref-table.ts'
import { DEFAULT_SETTINGS } from './settings.ts'
import { decodeSnapshot, encodeSnapshot } from './snapshot.ts'

const names = fc.uniqueArray(fc.string({ unit: fc.constantFrom('a', 'b', '\xff', '\xc3') }))
const snapshots = fc
  .tuple(fc.string({ unit: 'binary' }), fc.nat(), names, anyOid())
  .map(([description, version, refs, oid]) => ({
    state: {
      id: 'id',
      name: 'a/b',
      version,
      createdAt: 1,
      settings: { ...DEFAULT_SETTINGS, description },
      layers: [],
      prunes: 0,
      cdnPacks: [],
    },
    refs: new RefTable(
      refs
        .sort()
        .map((name) => refLine(`refs/heads/${name}`, oid))
        .join(''),
    ),
  }))

test('a snapshot comes back as written', () =>
  forAll(snapshots, (snapshot) => {
    const { state, refs } = decodeSnapshot(encodeSnapshot(snapshot))
    expect([state, `${refs}`]).toEqual([snapshot.state, `${snapshot.refs}`])
  }))

test('a damaged snapshot is refused, or its refs can be listed to the end', () =>
  forAll(damaged(snapshots.map(encodeSnapshot)), async (bytes) => {
    const snapshot = await unlessRefused(() => decodeSnapshot(bytes)).catch((error) => {
      expect(error).toBeInstanceOf(SyntaxError)
    })
    if (!snapshot) return
    // Without a last newline, a search of the table would never end.
    expect(`${snapshot.refs}`).toMatch(/^$|\n$/)
    expect(snapshot.refs.list().take(bytes.length).toArray().length).toBeLessThan(bytes.length)
  }))
