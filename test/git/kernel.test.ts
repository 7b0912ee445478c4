import { expect } from 'vitest'
import { growKernel } from '../harness/kernel-history.ts'
import { expectStockClone, serverTest } from '../harness/suite.ts'

const test = serverTest()

test('a kernel-shaped history is the same when made in two goes, and is served as git serves it', async ({
  w,
}) => {
  const shape = { files: 700, commitsARelease: 100 }
  await growKernel(w.path('source'), { ...shape, objects: 3000 })
  await growKernel(w.path('resumed'), { ...shape, objects: 1200 })
  const early = await w.run('git -C resumed show-ref')
  await growKernel(w.path('resumed'), { ...shape, objects: 3000 })
  const refs = await w.run('git -C source show-ref')
  expect(early).not.toBe(refs)
  expect(await w.run('git -C resumed show-ref')).toBe(refs)
  expect(Number(await w.run('git -C source rev-list --merges --count main'))).toBeGreaterThan(10)

  await w.run('git -C source push -q --mirror "$URL"')
  await w.repack()
  await expectStockClone(w)
})
