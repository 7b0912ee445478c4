import { expect, test } from 'vitest'
import { parseRepository, parseServer } from './address.ts'

test.each([
  ['acme/app', undefined],
  [' "Acme/App.git/"\r\n', undefined],
  ['/acme/app', undefined],
  ['\u200bacme/app', undefined],
  ['https://git.example.com/acme/app.git', 'https://git.example.com'],
  ['git clone HTTPS://Git.Example.com:443/acme/app', 'https://git.example.com'],
  ['<https://git.example.com/acme/app/tree/main/src?x=1#L2>', 'https://git.example.com'],
  ['https://git.example.com/api/repos/acme/app', 'https://git.example.com'],
  ['git.example.com/acme/app', 'https://git.example.com'],
  ['localhost:8787/acme/app', 'http://localhost:8787'],
])('%j names acme/app', (pasted, origin) => {
  const { name, server } = parseRepository(pasted)
  expect([name, server?.origin]).toEqual(['acme/app', origin])
})

test('an owner with dots is not taken for a host', () => {
  expect(parseRepository('acme.io/app.js')).toEqual({ name: 'acme.io/app.js' })
})

test('a namespace is kept apart from the name', () => {
  expect(parseRepository('acme/app+Ada.git')).toEqual({ name: 'acme/app', namespace: 'ada' })
})

test.each(['app', 'acme/..', 'a/b/c', 'acme/app?x', 'api/app', '', 'ssh://host/acme/app'])(
  '%j is refused',
  (pasted) =>
    expect(() => parseRepository(pasted)).toThrow(/not a valid repository name|not an HTTP/),
)

test('a password in a URL is its token, and stays out of errors', () => {
  expect(parseServer('http://git:a%2Fb@127.0.0.1:1/x')).toEqual({
    origin: 'http://127.0.0.1:1',
    token: 'a/b',
  })
  expect(() => parseServer('ftp://git:secret@host')).toThrow("'ftp://host' is not")
})
