import { expect, test } from 'vitest'
import { LruCache } from './lru-cache.ts'

test('a cache drops what was used longest ago, and refuses what could never fit', () => {
  const cache = new LruCache<string, number>(35_000)
  for (const key of ['a', 'b', 'c']) cache.set(key, 0, 10_000)
  cache.get('a')
  cache.set('d', 0, 10_000)
  cache.set('huge', 0, 40_000)
  expect(['a', 'b', 'c', 'd', 'huge'].filter((key) => cache.has(key))).toEqual(['a', 'c', 'd'])
})
