import { expect, test } from 'vitest'
import { collect, KiB, MiB } from '../../storage/format/bytes.ts'
import { resumable } from './resumable.ts'

const content = Buffer.from(Uint32Array.from({ length: 3 * MiB }, (_, at) => at).buffer)

/** Each run cuts the same bytes differently. Returns how far each run got. */
function producer(edit = (_run: number, chunk: Buffer) => chunk) {
  const runs: number[] = []
  function* produce() {
    const run = runs.push(0) - 1
    for (const step = (100 + run * 7) * KiB; runs[run] < content.length; runs[run] += step)
      yield edit(run, content.subarray(runs[run], runs[run] + step))
  }
  return { runs, produce }
}

test('for a client that keeps up, the work is done once', async () => {
  const { runs, produce } = producer()
  expect(content.equals(await collect(resumable({ isBehind: false }, produce)))).toBe(true)
  expect(runs).toHaveLength(1)
})

test('for one that is always behind, it stops a little ahead, and the repeats add up to little', async () => {
  const { runs, produce } = producer()
  expect(content.equals(await collect(resumable({ isBehind: true }, produce)))).toBe(true)
  expect(runs[0]).toBeLessThan(1.2 * MiB)
  expect(runs.length).toBeGreaterThan(2)
  expect(runs.reduce((sum, each) => sum + each)).toBeLessThan(2.5 * content.length)
})

test('work that comes out differently fails, and sends none of the other bytes', async () => {
  const { produce } = producer((run, chunk) => (run === 1 ? Buffer.alloc(chunk.length) : chunk))
  const sent = []
  const read = async () => {
    for await (const chunk of resumable({ isBehind: true }, produce)) sent.push(chunk)
  }
  await expect(read()).rejects.toThrow('differently')
  const start = Buffer.concat(sent)
  expect(start.equals(content.subarray(0, start.length))).toBe(true)
})
