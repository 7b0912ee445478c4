import { expect, test } from 'vitest'
import { isoDate } from './iso-date.ts'

test.each([
  ['+0530', '2023-11-15T03:43:20+05:30'],
  ['-0800', '2023-11-14T14:13:20-08:00'],
  ['+9999', '2023-11-14T22:13:20+00:00'],
])('a time in the zone %s is %s', (zone, expected) => {
  expect(isoDate({ time: 1_700_000_000, zone })).toBe(expected)
})
