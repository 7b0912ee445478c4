import { expect, test } from 'vitest'
import { mergeStart } from './policy.ts'

const layer = (content, bytes, appended = 0) => ({
  distinctThrough: 1,
  index: { version: 1, objects: 10, appended },
  packs: [{ content, bytes }],
})
const older = [layer('history', 1e8), layer('merged', 2e6)]
const pushes = (appended) => Array.from({ length: 8 }, () => layer('pushed', 1e5, appended))

test('a merge takes in a layer that is less than four times the size of all after it', () => {
  expect(mergeStart([...older, ...pushes(0)], false)).toBe(1)
})

test("thin pushes' appended bases do not make it do so", () => {
  expect(mergeStart([...older, ...pushes(3)], false)).toBe(2)
})
