import { expect, test } from 'vitest'
import { MAX_NODES, MAX_OBJECTS, MAX_REPOSITORY_BYTES } from '../../format/limits.ts'
import { checkRoom } from './room.ts'

const index = { objects: MAX_OBJECTS, appended: 1, nodes: MAX_NODES - 1 }
const nearlyFull = { layers: [{ layer: { index, packs: [{ bytes: MAX_REPOSITORY_BYTES - 1 }] } }] }

test.for([
  ['objects', '16,000,001 objects, over the limit of 16,000,000'],
  ['nodes', '2,500,001 commits and tags, over the limit of 2,500,000'],
  ['bytes', 'over the limit of 50 GiB'],
])('a repository takes %s up to its limit, and names that past it', ([kind, message]) => {
  checkRoom(nearlyFull, { [kind]: 1 })
  expect(() => checkRoom(nearlyFull, { [kind]: 2 })).toThrow(message)
})
