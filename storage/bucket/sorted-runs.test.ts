import { expect, test } from 'vitest'
import { memoryBucket } from '../../test/harness/memory-bucket.ts'
import { quickRandom } from '../../test/harness/random.ts'
import { collect } from '../format/bytes.ts'
import { SortedRuns } from './sorted-runs.ts'

test.each([
  { runBytes: 1_000_000, spills: false },
  { runBytes: 5000, spills: true },
  { runBytes: 10, spills: true },
])('items come back by rank from runs of $runBytes bytes', async ({ runBytes, spills }) => {
  const [{ bucket, files }, random] = [memoryBucket(), quickRandom(runBytes)]
  const items = Array.from({ length: 200 }, () =>
    Uint8Array.from({ length: random(random(1500) + 1) }, () => random(256)),
  )
  {
    await using runs = new SortedRuns(bucket, 'repos/id/scratch/runs', items.length, runBytes)
    for (const at of items.keys()) {
      const rank = (at * 77) % items.length
      const cut = random(items[rank].length + 1)
      await runs.add(rank, [items[rank].subarray(0, cut), items[rank].subarray(cut)])
    }
    const sorted = []
    for await (const item of runs.sorted()) sorted.push(new Uint8Array(await collect(item)))
    expect(sorted).toEqual(items)
    expect(files.size).toBe(spills ? 1 : 0)
  }
  expect(files.size).toBe(0)
})
