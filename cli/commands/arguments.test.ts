import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { parseSettings } from './repo-settings.ts'
import { WORKER_SETTINGS } from './serve.ts'
import { parseExpiry } from './token.ts'

test("a setting's value takes the setting's type", () => {
  const given = [
    'description=12 = true',
    'Pack-URI-min-bytes=0',
    'bundleUri=Yes',
    'protectedRefs=main, v*',
    'promisorRemotes=',
  ]
  expect(parseSettings(given)).toEqual({
    description: '12 = true',
    packUriMinBytes: 0,
    bundleUri: true,
    protectedRefs: ['main', 'v*'],
    promisorRemotes: [],
  })
})

test('changing one list of hideRefs keeps the others', () => {
  const current = { hideRefs: { receive: ['refs/a'] } }
  expect(parseSettings(['hideRefs.transfer=["refs/b"]'], current)).toEqual({
    hideRefs: { receive: ['refs/a'], transfer: ['refs/b'] },
  })
})

test.each([
  ['public', 'must be like'],
  ['colour=red', 'is not a setting'],
  ['refLogDays=', 'a plain number'],
  ['packUriMinBytes=1,000', 'a plain number'],
  ['hideRefs=refs/a', 'must be JSON'],
  ['visibility.x=1', 'has no part'],
])('the setting %j is refused', (given, reason) =>
  expect(() => parseSettings([given])).toThrow(reason),
)

const NOW = Date.parse('2030-01-01T00:00Z')

test.each([
  ['12h', '2030-01-01T12:00:00.000Z'],
  ['30 Days', '2030-01-31T00:00:00.000Z'],
  ['2030-02-28', '2030-02-28T00:00:00.000Z'],
  ['2030-02-28T10:00+02:00', '2030-02-28T08:00:00.000Z'],
])('the expiry %j is %s', (given, time) => expect(parseExpiry(given, NOW)).toBe(time))

test.each(['01/02/2031', '2030-02-30', '2030-13-01', '2030-02-01T10:00', '6m', '0d', '2029-01-01'])(
  'the ambiguous, impossible or past expiry %j is refused',
  (given) => expect(() => parseExpiry(given, NOW)).toThrow('--expires'),
)

test('serve passes on every variable that the Worker reads', () => {
  const source = readFileSync(new URL('../../functions/bindings.ts', import.meta.url), 'utf8')
  const variables = source.match(/(?<=^ {2})[A-Z\d_]+(?=\?: string$)/gm)
  expect(variables.filter((name) => !WORKER_SETTINGS.includes(name))).toEqual(['ADMIN_TOKEN'])
})
