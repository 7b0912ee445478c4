import { beforeEach, expect, test } from 'vitest'
import { memoryBucket } from '../../../test/harness/memory-bucket.ts'
import { isolateCache } from '../../memory/isolate-cache.ts'
import { IndexReader, PAGE_WORDS } from './index-reader.ts'

const words = Uint32Array.from({ length: 16 * PAGE_WORDS }, (_, at) => at)
const layout = { words: words.length, start: { all: 0 }, length: { all: words.length } }
const { bucket } = memoryBucket()

let key: string
beforeEach(async ({ task }) => {
  key = `index-${task.id}`
  await bucket.put(key, new Uint8Array(words.buffer))
})

test('readers share what they load', async () => {
  await new IndexReader(bucket, key, layout).loadSections('all')
  expect(new IndexReader(bucket, key, layout).isWhollyLoaded).toBe(true)
  expect(isolateCache.get(key)).toBeDefined()
})

test('what a private reader starts stays out of the cache too', async () => {
  using reader = new IndexReader(bucket, key, layout, true).another(1)
  await reader.load([[5 * PAGE_WORDS, 1]])
  expect(reader.word(5 * PAGE_WORDS)).toBe(5 * PAGE_WORDS)
  expect(isolateCache.get(key)).toBeUndefined()
})

test('to ask what is loaded takes no hold on the pages', async () => {
  await new IndexReader(bucket, key, layout).loadSections('all')
  const asker = new IndexReader(bucket, key, layout)
  expect(asker.isWhollyLoaded).toBe(true)
  expect(() => asker.word(0)).toThrow()
})

test('a reader that stops sharing frees what it reads from then on, and nothing that others hold', async () => {
  const [reader, other] = [0, 1].map(() => new IndexReader(bucket, key, layout))
  await Promise.all([reader.load([[0, 2]]), other.load([[0, 2]])])
  reader.stopSharing()
  reader.release()
  expect(other.word(1)).toBe(1)
  await reader.load([[5 * PAGE_WORDS, 1]])
  expect(reader.word(5 * PAGE_WORDS)).toBe(5 * PAGE_WORDS)
  expect(other.has(5 * PAGE_WORDS, 1)).toBe(false)
})
