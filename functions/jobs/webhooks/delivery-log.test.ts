import { expect, test } from 'vitest'
import { DAY } from '../../../storage/runtime/time.ts'
import { retryTime } from './delivery-log.ts'

test('eight retries, each after a longer wait, outlast a day', () => {
  const waits = [1, 2, 3, 4, 5, 6, 7, 8].map((failures) => retryTime(failures, 0))
  expect(waits).toEqual([...new Set(waits)].sort((a, b) => a - b))
  expect(waits.reduce((sum, wait) => sum + wait)).toBeGreaterThan(DAY)
  expect(retryTime(9, 0)).toBeNull()
})
